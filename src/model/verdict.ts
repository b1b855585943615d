import { clean } from '../support/text.js';
import type { StoredVerdict } from './event.js';
import type { Detail } from './record.js';
import type { Assessment, Decision } from './signal.js';

// A refusal or flag is a custom event. Its `detail` holds the verdict, as no browser and no change of
// tags can reach that. Its `verdict` column repeats, as terms, what is searched and counted.
// Release 1.0.0 wrote neither: its verdicts are in the tags of an event that the server made.

export const ACTIONS = ['refuse', 'flag'] as const;
export const DECISIONS: readonly Decision[] = ['accept', 'review', 'reject'];

export const eventNameOf = (action: StoredVerdict['action']): string => `policy.${action}`;

export function actionNamed(name: string | null): StoredVerdict['action'] | undefined {
  return ACTIONS.find((action) => eventNameOf(action) === name);
}

/** The whole `detail` of a verdict of release 1.0.0. */
export const RELEASED_DETAIL = '{"source":"server"}';

const MAX_REASONS = 50;
const MAX_MESSAGE = 255;

export function verdictToStore(
  { action, causes, reportOnly }: Pick<StoredVerdict, 'action' | 'causes' | 'reportOnly'>,
  assessment: Assessment | null,
): StoredVerdict {
  const reasons = assessment?.reasons.slice(0, MAX_REASONS).map(({ code, weight, message }) => ({
    code,
    weight,
    message: clean(String(message), MAX_MESSAGE),
  }));
  return {
    action,
    reportOnly,
    causes: [...new Set(causes)],
    score: assessment?.score ?? null,
    decision: assessment?.decision ?? null,
    reasons: reasons ?? null,
  };
}

export const TERMS = {
  rule: (cause: string): string => `rule:${cause}`,
  reason: (code: string): string => `reason:${code}`,
  decision: (decision: Decision): string => `decision:${decision}`,
  reportOnly: 'reportOnly',
};

/** The `verdict` column. Without the score and messages, so that many events have the same. */
export function termsOf({ causes, reasons, decision, reportOnly }: StoredVerdict): string {
  return JSON.stringify([
    ...causes.map(TERMS.rule),
    ...(reasons ?? []).map(({ code }) => TERMS.reason(code)),
    ...(decision ? [TERMS.decision(decision)] : []),
    ...(reportOnly ? [TERMS.reportOnly] : []),
  ]);
}

export type VerdictColumns = Record<'name' | 'detail' | 'tags', string | null>;

export function verdictOf({ name, detail, tags }: VerdictColumns): StoredVerdict | undefined {
  const action = actionNamed(name);
  if (!action) return undefined;
  if (detail !== RELEASED_DETAIL)
    return (JSON.parse(detail ?? '{}') as Detail).verdict ?? undefined;
  // The host may have replaced the tags.
  const given = JSON.parse(tags ?? '{}') as Record<string, unknown>;
  const listed: unknown[] = Array.isArray(given.causes) ? given.causes : [];
  const causes = [...new Set(listed.filter((cause) => typeof cause === 'string'))];
  return {
    action,
    reportOnly: given.reportOnly === true,
    causes,
    score: typeof given.score === 'number' ? given.score : null,
    decision: DECISIONS.find((one) => causes.includes(`decision:${one}`)) ?? null,
    reasons: null,
  };
}
