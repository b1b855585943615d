import { type LookAlike, MAX_LOOK_ALIKES } from '../../visitors/queries.js';
import { type Cells, NONE, timeCell } from '../view/cells.js';
import { type Panel, tableOf } from '../view/model.js';
import { stateCell } from './list-entry.js';

/** None for a visitor that has no look-alike. */
export function lookAlikePanels(cells: Cells, lookAlikes: LookAlike[]): Panel[] {
  if (lookAlikes.length === 0) return [];
  const cut =
    lookAlikes.length === MAX_LOOK_ALIKES ? ` These are the latest ${MAX_LOOK_ALIKES}.` : '';
  return [
    {
      heading: 'Look-alikes',
      hint: `Identical machines, private windows or copies. None is known to be this visitor.${cut}`,
      table: tableOf(lookAlikes, {
        Visitor: (row) => cells.visitor(row.public_id),
        Why: ({ split }) => ({
          text: split ? 'Split: they had been taken for one' : 'Matching cannot tell them apart',
        }),
        List: ({ list, split_from, denied_browser }) =>
          list
            ? stateCell(list, split_from !== null)
            : denied_browser
              ? { text: 'Browser denied', look: 'tag bad' }
              : NONE,
        Since: (row) => timeCell(row.created_at),
      }),
    },
  ];
}
