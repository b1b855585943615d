import { selectEvent } from '../../events/queries.js';
import { detailOf, type EventRow } from '../../model/event-row.js';
import { KINDS, type Source } from '../../model/event.js';
import { hintsOf } from '../../model/headers.js';
import { placeOf } from '../../model/place.js';
import { componentsAround } from '../../reports/queries/history.js';
import { findStored } from '../../risk/assessed-request.js';
import { selectOne } from '../../storage/work.js';
import { namesOf } from '../directory.js';
import type { Scope } from '../scope.js';
import { Cells, clientCell, NONE, outsideCell } from '../view/cells.js';
import { time } from '../view/format.js';
import { confidenceOf, matchCell, whyMatched } from '../view/match.js';
import { type Cell, factsOf, type Page, type Panel, tableOf } from '../view/model.js';
import { riskPanel, verdictPanels } from './activity.js';
import { notFound } from './history.js';
import { listingPanel } from './list-entry.js';

const HEADS = {
  request: { eyebrow: 'Request fingerprint', section: 'requests' },
  browser: { eyebrow: 'Browser fingerprint', section: 'browsers' },
  custom: { eyebrow: 'Custom event', section: 'events' },
} as const;

const code = (text: string | undefined): Cell => (text ? { text, look: 'code' } : NONE);

function claim(text: string | null, source: Source | null | undefined): Cell | undefined {
  const note =
    source === 'browser' ? 'Set by the browser, so anyone could have sent it' : undefined;
  return text === null ? undefined : { ...code(text), note };
}

async function capturePanels({ parts }: Scope, event: EventRow): Promise<Panel[]> {
  const { now, before } = await parts.database.read(() => componentsAround(event));
  const { changed = [] } = detailOf(event);
  return [
    {
      heading: 'Why this visitor',
      facts: factsOf({
        Match: matchCell(event),
        Why: whyMatched(event),
        Confidence: { text: confidenceOf(event), note: 'An estimate that the visitor is right' },
      }),
      table: tableOf(changed, {
        Component: (name) => ({ text: name }),
        'Previous capture': (name) =>
          before ? code(before[name]) : { text: 'Not stored', look: 'muted' },
        'This capture': (name) => code(now[name]),
      }),
    },
    {
      heading: 'Components',
      hint: 'As the browser reported them. Long values are stored as hashes.',
      table: tableOf(Object.entries(now), {
        Component: ([name]) => ({ text: name, look: 'time' }),
        Value: ([, value]) => code(value),
      }),
      empty: 'The capture held only a hash. The library’s own script also sends components.',
    },
  ];
}

export async function eventPage(scope: Scope): Promise<Page> {
  const { parts, params, link } = scope;
  const id = params.required('id');
  const event = await parts.read(() => selectOne<EventRow>(selectEvent(id)));
  if (!event) throw notFound('event');
  const kind = KINDS[event.kind] ?? 'request';
  const cells = new Cells(link, await namesOf(parts, [event.user_id]), 64);
  const place = placeOf(event);
  const { browser } = (await parts.database.read(() => findStored(id))) ?? {};
  return {
    ...HEADS[kind],
    title: time(event.created_at, parts.config.calendar),
    lead: `Id ${id}`,
    panels: [
      ...verdictPanels(event),
      {
        heading: 'Event',
        size: 'half',
        facts: factsOf({
          Name: claim(event.name, detailOf(event).source),
          Method: event.method,
          'Answered with': event.status?.toString(),
          URL: outsideCell(event.url),
          Referer: outsideCell(event.referer),
          User: cells.user(event.user_id),
          Visitor: cells.visitor(event.visitor),
          Session: cells.session(event),
          Address: cells.address(event),
          City: place.city,
          Network: place.asnOrganization,
          Client: clientCell(event),
          'Request hash': cells.hash('/requests', event.stable_hash),
          'Browser hash': event.browser_hash && cells.hash('/browsers', event.browser_hash),
          'Linked id': claim(event.linked_id, event.linked_id_source),
          Tags: claim(event.tags, event.tags_source),
        }),
      },
      await riskPanel(scope, cells, event),
      ...(browser ? [await listingPanel(scope, 'browser', browser)] : []),
      ...(kind === 'browser' ? await capturePanels(scope, event) : []),
      {
        heading: 'Headers',
        facts: factsOf({
          'User-Agent': event.user_agent || NONE,
          Accept: event.accept,
          'Accept-Language': event.accept_language,
          'Accept-Encoding': event.accept_encoding,
          'Content-Language': event.content_language,
          'Content-Encoding': event.content_encoding,
          'CF-IPCountry': event.cf_ip_country,
          ...hintsOf(event),
          JA4: event.ja4,
          'Raw JA4': event.ja4_raw,
          JA3: event.ja3,
          'HTTP/2': event.http2,
        }),
      },
    ],
  };
}
