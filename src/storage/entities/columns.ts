import type { ColumnOptions } from 'typeorm';

// Drivers give a bigint as a number or a string; the library's fit a number.
const asNumber = {
  from: (value: string | number | null): number | null => (value === null ? null : Number(value)),
  to: (value: unknown): unknown => value,
};

export function idColumn(name: string): ColumnOptions {
  return { name, type: 'bigint', transformer: asNumber };
}

export function textColumn(name: string): ColumnOptions {
  return { name, type: String, nullable: true };
}

/** Times are stored as milliseconds since 1970, which no time zone setting can shift. */
export const createdAtColumn: ColumnOptions = {
  name: 'created_at',
  type: 'bigint',
  transformer: {
    from: (value: string | number | null): Date | null =>
      value === null ? null : new Date(Number(value)),
    to: (value: unknown): unknown => (value instanceof Date ? value.getTime() : value),
  },
};
