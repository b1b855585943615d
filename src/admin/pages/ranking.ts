import type { Reply } from '../../http/response.js';
import type { Pager } from '../../reports/queries/paging.js';
import { MAX_VALUES } from '../../reports/traffic/ranking.js';
import type { Ranked, RankedItem } from '../../reports/traffic/reader.js';
import type { Dimension } from '../../reports/traffic/selection.js';
import { type Columns as CsvColumns, csvReply } from '../csv.js';
import type { Scope } from '../scope.js';
import { counted, duration, number, percent } from '../view/format.js';
import { type Cell, type Page, tableOf } from '../view/model.js';
import { messagesOf, PAGE_SIZE, paging } from './parts.js';
import { NAMES, TrafficView } from './traffic.js';

const isCounted = (name: Dimension): boolean => name === 'event' || name === 'error';

const rounded = (value: number | undefined): number | null =>
  value === undefined ? null : Number(value.toFixed(2));

function pagerOf(ranked: Ranked): Pager<RankedItem> {
  return async (cursor, limit) => {
    const offset = Number(cursor ?? 0);
    const nextCursor = offset + limit < ranked.size ? String(offset + limit) : null;
    return { rows: await ranked.slice(offset, limit), nextCursor };
  };
}

/** The whole of one of the overview's rankings. */
export async function rankingPage(scope: Scope): Promise<Page> {
  const { parts, params, link } = scope;
  const by = params.choice('by', NAMES) ?? 'page';
  const view = new TrafficView(scope);
  const offset = params.count('cursor');
  const fresh = await parts.rollups.freshen();
  const { [by]: ranked, visits } = await parts.reader.rankings(view.selection, [by]);
  const slice = await pagerOf(ranked)(offset?.toString(), PAGE_SIZE);
  const cells = view.cellsOf(by, slice.rows);
  const [title, one] = NAMES[by];
  return {
    title,
    section: 'overview',
    ...view.frame('/ranking', { by }),
    messages: messagesOf(scope, fresh),
    panels: [
      {
        links: [
          { label: 'Back to the overview', url: link('', view.query()) },
          { label: 'Download CSV', url: link('/ranking.csv', view.query({ by })) },
          ...(paging(scope, '/ranking', view.query({ by }), slice).links ?? []),
        ],
        hint: ranked.truncated
          ? `There are over ${number(MAX_VALUES)} values, and only the latest are ranked. Choose fewer days.`
          : `${counted(ranked.size, 'row')}, from ${counted(visits, 'visit')}.`,
        table: tableOf(
          slice.rows.map((item, i) => ({ ...item, cell: cells[i] as Cell })),
          {
            [one]: ({ cell }) => cell,
            ...(isCounted(by) && { '#Count': (row) => ({ text: number(row.count ?? 0) }) }),
            '#Visits': (row) => ({ text: number(row.visits) }),
            '#Share of visits': (row) => ({
              text: visits > 0 ? percent(row.visits / visits) : '–',
            }),
            '#Page views': (row) => ({ text: number(row.pageViews) }),
            ...(slice.rows.some((row) => row.visibleSeconds !== undefined) && {
              '#Time': ({ visibleSeconds: time }) => ({
                text: time === undefined ? '–' : duration(time),
              }),
              '#Scroll': ({ scrollDepth: depth }) => ({
                text: depth === undefined ? '–' : percent(depth),
              }),
            }),
          },
        ),
        empty: 'None in this period.',
      },
    ],
  };
}

export async function rankingCsv(scope: Scope): Promise<Reply> {
  const { parts, params } = scope;
  const by = params.choice('by', NAMES) ?? 'page';
  const { selection } = new TrafficView(scope);
  await parts.rollups.catchUp();
  const columns: CsvColumns<RankedItem> = {
    [by]: (item) => item.value,
    ...(by === 'error' && { status: (item) => item.status ?? null }),
    ...(isCounted(by) && { count: (item) => item.count ?? null }),
    visits: (item) => item.visits,
    page_views: (item) => item.pageViews,
    ...(by === 'page' && {
      visible_seconds: (item) => rounded(item.visibleSeconds),
      scroll_depth: (item) => rounded(item.scrollDepth),
    }),
  };
  const { [by]: ranked } = await parts.reader.rankings(selection, [by]);
  return csvReply(scope, `${by}-ranking`, columns, pagerOf(ranked));
}
