import { userInfo } from 'node:os';
import { parseArgs } from 'node:util';
import { actorName } from '../config/check-options.js';
import type { CheckedSubject } from '../privacy/subject.js';
import { InputError } from '../support/input-error.js';
import { clean, isClean, messageOf } from '../support/text.js';

const OPTIONS = {
  dataSource: { type: 'string', short: 'd' },
  url: { type: 'string' },
  days: { type: 'string' },
  user: { type: 'string' },
  visitor: { type: 'string' },
  yes: { type: 'boolean', short: 'y' },
  by: { type: 'string' },
  'dry-run': { type: 'boolean' },
  counts: { type: 'boolean' },
  version: { type: 'boolean', short: 'v' },
  json: { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
} as const;

const SHARED_OPTIONS = ['dataSource', 'url', 'json'];
const OWN_OPTIONS = {
  migrate: [],
  sql: [],
  stats: [],
  prune: ['days', 'dry-run', 'counts', 'by'],
  export: ['user', 'visitor', 'by'],
  erase: ['user', 'visitor', 'yes', 'by'],
};
const MAX_DAYS = 36_500;

export type Target = { file: string } | { url: string };
export type Command =
  | { name: 'migrate' | 'sql' | 'stats' }
  | { name: 'prune'; days: number; dryRun: boolean; counts: boolean }
  | { name: 'export'; subject: CheckedSubject }
  | { name: 'erase'; subject: CheckedSubject; confirmed: boolean };

export interface Invocation {
  command: Command;
  target: Target;
  json: boolean;
  /** Whom the log names. */
  by: string | null;
}

type Parsed = ReturnType<
  typeof parseArgs<{ options: typeof OPTIONS; allowPositionals: true; tokens: true }>
>;
type Values = Parsed['values'];

/** One visitor id in 64 starts with a dash, and would be taken for an option. */
function attachVisitorId(args: string[]): string[] {
  const at = args.indexOf('--visitor');
  const id = args[at + 1] ?? '';
  if (at < 0 || !/^-[\w-]{15,}$/.test(id)) return args;
  return [...args.slice(0, at), `--visitor=${id}`, ...args.slice(at + 2)];
}

function parse(args: string[]): Parsed {
  try {
    return parseArgs({ args, options: OPTIONS, allowPositionals: true, tokens: true });
  } catch (error) {
    // Node's advice for an unknown option is about positional arguments, which no command takes.
    throw new InputError(messageOf(error).replace(/ To specify a positional.*/s, ''));
  }
}

function readSubject({ user, visitor }: Values): CheckedSubject {
  const id = user ?? visitor;
  if (!id || !isClean(id, 255) || (user !== undefined && visitor !== undefined)) {
    throw new InputError('Give either --user <id> or --visitor <id>.');
  }
  return user === undefined ? { visitorId: id } : { userId: id };
}

function readDays({ days = '' }: Values): number {
  // "1.000" is a thousand to some and one to others, and pruning cannot be undone.
  if (/^[1-9]\d*$/.test(days) && +days <= MAX_DAYS) return +days;
  throw new InputError(`Give --days <n>, a whole number of days to keep, from 1 to ${MAX_DAYS}.`);
}

function readTarget({ dataSource, url }: Values, fallback: string | undefined): Target {
  if (dataSource !== undefined && url !== undefined) {
    throw new InputError('Give either -d or --url, not both.');
  }
  // An empty flag is a script's unset variable, and must not fall back to another database.
  const given = dataSource ?? url ?? fallback;
  if (!given)
    throw new InputError('Name the database with -d <file>, --url <url> or DATABASE_URL.');
  const isUrl = dataSource === undefined || /^(\w{2,}:\/\/|sqlite:)/.test(given);
  return isUrl ? { url: given } : { file: given };
}

function readName({ by }: Values): string | null {
  if (by !== undefined) actorName(by, '--by');
  try {
    return by ?? (clean(userInfo().username, 255) || null);
  } catch {
    // A container's user may have no name.
    return null;
  }
}

/** Checks the whole command line before anything is loaded or connected. */
export function readArguments(
  args: string[],
  env: NodeJS.ProcessEnv,
): Invocation | 'help' | 'version' {
  const { values, positionals, tokens } = parse(attachVisitorId(args));
  if (values.help || positionals[0] === 'help') return 'help';
  if (values.version) return 'version';
  const names = Object.keys(OWN_OPTIONS) as Command['name'][];
  const name = names.find((one) => one === positionals[0]);
  if (!name) throw new InputError(`The command must be one of: ${names.join(', ')}.`);
  if (positionals.length > 1) throw new InputError(`${name} takes options only.`);

  const given = tokens.flatMap((token) => (token.kind === 'option' ? [token.name] : []));
  for (const [i, option] of given.entries()) {
    if (![...SHARED_OPTIONS, ...OWN_OPTIONS[name]].includes(option)) {
      throw new InputError(`${name} does not take --${option}.`);
    }
    if (given.indexOf(option) < i) throw new InputError(`--${option} must be given once.`);
  }

  let command: Command;
  if (name === 'prune') {
    const [dryRun, counts] = [values['dry-run'] === true, values.counts === true];
    command = { name, days: readDays(values), dryRun, counts };
  } else if (name === 'export') command = { name, subject: readSubject(values) };
  else if (name === 'erase') {
    command = { name, subject: readSubject(values), confirmed: values.yes === true };
  } else command = { name };
  return {
    command,
    target: readTarget(values, env.DATABASE_URL),
    json: values.json === true,
    by: readName(values),
  };
}
