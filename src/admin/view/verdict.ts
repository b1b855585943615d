import type { StoredVerdict } from '../../model/event.js';
import { type Counts, type Outcome, outcomeOf, OUTCOMES } from '../../reports/queries/verdicts.js';
import type { Query } from '../scope.js';
import { compact, longDay, number, shortDay, shorten } from './format.js';
import type { Bars, Cell } from './model.js';

/** How each is named, and the filter that finds it. */
export const OUTCOME: Record<Outcome, { label: string; look: Cell['look']; query: Query }> = {
  refused: { label: 'Refused', look: 'tag bad', query: { decision: 'refuse', mode: 'enforced' } },
  flagged: { label: 'Flagged', look: 'tag warn', query: { decision: 'flag', mode: 'enforced' } },
  wouldRefuse: {
    label: 'Would refuse',
    look: 'tag',
    query: { decision: 'refuse', mode: 'report' },
  },
  wouldFlag: { label: 'Would flag', look: 'tag', query: { decision: 'flag', mode: 'report' } },
};

export const sumOf = (counts: Counts): number =>
  OUTCOMES.reduce((sum, outcome) => sum + counts[outcome], 0);

export function verdictCell(verdict: StoredVerdict): Cell {
  const { label, look } = OUTCOME[outcomeOf(verdict)];
  const score = verdict.score === null ? [] : `score ${verdict.score}`;
  return {
    text: label,
    look,
    note: [shorten(verdict.causes.join(', '), 60)].concat(score).join(' · '),
  };
}

export function barsOf(
  { from, to }: { from: number; to: number },
  days: Map<number, Counts>,
  outcomes: readonly Outcome[],
): Bars {
  const most = Math.max(...Array.from(days.values(), sumOf));
  const slot = 100 / (to - from + 1);
  const stacks = Array.from(days, ([day, counts]) => {
    const present = outcomes.filter((outcome) => counts[outcome] > 0);
    let top = 100;
    return {
      tip: [
        longDay(day),
        ...present.map((one) => `${OUTCOME[one].label}: ${number(counts[one])}`),
      ].join('\n'),
      pieces: present.map((outcome) => {
        // Beside a day of attack, an ordinary one must not look like none.
        const height = Math.max(1, (96 * counts[outcome]) / most);
        top -= height;
        return {
          outcome,
          x: ((day - from + 0.1) * slot).toFixed(2),
          y: top.toFixed(2),
          width: (0.8 * slot).toFixed(2),
          height: height.toFixed(2),
        };
      }),
    };
  });
  return {
    description: 'Refusals and flags per day. The figures follow as a table.',
    legend: outcomes.map((outcome) => ({ outcome, label: OUTCOME[outcome].label })),
    stacks,
    peak: compact(most),
    firstDay: shortDay(from),
    lastDay: shortDay(to),
  };
}
