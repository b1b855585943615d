export type DialectName = 'sqlite' | 'postgres' | 'mysql';
export type Value = string | number | null;
export type Row = Record<string, Value>;

/** What a driver offers to a statement that is being turned into text. */
export interface Target {
  readonly dialect: DialectName;
  /** Takes a value and gives the text that stands for it. */
  bind(value: Value): string;
}

/** A statement or a part of one. Values stay apart from the text until a driver renders it. */
export class Sql {
  constructor(readonly render: (target: Target) => string) {}
}

export function sql(text: TemplateStringsArray, ...parts: (Value | Sql)[]): Sql {
  return new Sql((target) => {
    let out = text[0] as string;
    parts.forEach((part, i) => {
      out += (part instanceof Sql ? part.render(target) : target.bind(part)) + text[i + 1];
    });
    return out;
  });
}

/** Text from this library's source, never from a caller. */
export function raw(text: string): Sql {
  return new Sql(() => text);
}

export function join(parts: readonly Sql[], separator: string): Sql {
  return new Sql((target) => parts.map((part) => part.render(target)).join(separator));
}

/** The conditions that are given, joined by AND. */
export function allOf(conditions: readonly (Sql | false | null | undefined)[]): Sql {
  const given = conditions.filter((condition) => condition instanceof Sql);
  return given.length > 0 ? join(given, ' AND ') : raw('1 = 1');
}

/** What to do with a row whose `key` exists. With no list of columns, the stored row stays. */
export interface Conflict {
  key: readonly string[];
  add?: readonly string[];
  set?: readonly string[];
  /** Keeps the greater of the stored and the new value. */
  max?: readonly string[];
}

/** A bulk insert. Each driver has its own fastest form. Every row has the first row's keys. */
export class Insert {
  readonly columns: string[];

  constructor(
    readonly table: string,
    readonly rows: readonly object[],
    readonly conflict?: Conflict,
  ) {
    this.columns = Object.keys(rows[0] ?? {});
  }
}

/** A statement that waits for locks only so long, and then fails as `busy`. */
export class Impatient extends Sql {
  constructor(
    statement: Sql,
    readonly ms: number,
  ) {
    super(statement.render);
  }
}

/** A read that needs no round trip of its own, as its rows are used only after the work has ended. */
export class Deferred<T extends object = Row> extends Sql {
  rows: T[] = [];

  constructor(statement: Sql) {
    super(statement.render);
  }
}

export type Statement = Sql | Insert;

export interface Result {
  rows: Row[];
  /** The rows that an UPDATE or DELETE matched. */
  changes: number;
}
