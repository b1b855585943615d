import { listEvents } from '../../events/list.js';
import { notBackground } from '../../model/measurement.js';
import { listSessions } from '../../reports/queries/records.js';
import { whereSessionIs } from '../../sessions/queries.js';
import { sql } from '../../storage/sql.js';
import { namesOf } from '../directory.js';
import type { Scope } from '../scope.js';
import { Cells, clientCell, outsideCell, timeCell } from '../view/cells.js';
import { number } from '../view/format.js';
import { factsOf, type Page } from '../view/model.js';
import { TIMELINE_SIZE, timelinePanel } from './activity.js';
import { notFound } from './history.js';

export async function sessionPage(scope: Scope): Promise<Page> {
  const { parts, params, link } = scope;
  const id = params.required('id');
  const { rows } = await parts.read(() => listSessions(whereSessionIs(id), { limit: 1 }));
  const [session] = rows;
  if (!session) throw notFound('session');
  const where = sql`e.session_id = ${session.id} AND ${notBackground('e')}`;
  const timeline = await parts.database.read(() =>
    listEvents({ where, cursor: params.cursor(), limit: TIMELINE_SIZE }),
  );
  const names = await namesOf(parts, [session.user_id]);
  const cells = new Cells(link, names, 64);
  return {
    title: id,
    eyebrow: 'Session',
    section: 'sessions',
    panels: [
      {
        heading: 'Who',
        size: 'half',
        facts: factsOf({
          User: cells.user(session.user_id),
          Visitor: cells.visitor(session.visitor),
          Address: cells.address(session),
          Client: clientCell(session),
          Events: number(session.events),
        }),
      },
      {
        heading: 'Arrival',
        size: 'half',
        facts: factsOf({
          Started: timeCell(session.created_at),
          'First page': cells.page(session.url, session.url_hash),
          Referer: outsideCell(session.referer) ?? 'None',
          'UTM source': session.utm_source,
          'UTM medium': session.utm_medium,
          'UTM campaign': session.utm_campaign,
          'UTM content': session.utm_content,
          'UTM term': session.utm_term,
        }),
      },
      timelinePanel(scope, new Cells(link, names), 'session', id, timeline),
    ],
  };
}
