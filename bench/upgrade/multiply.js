// Makes a large database of format 1 out of a small one, by copying its rows in SQL.
const DAYS = 30;
const COPIES_AT_ONCE = 25;

/** The tables that grow with traffic, each with the table whose ids number its rows. */
export const GROWING = {
  visitors: ['id', 'visitors'],
  sessions: ['id', 'sessions'],
  cookies: ['id', 'cookies'],
  accounts: ['visitor_id', 'visitors'],
  hits: ['session_id', 'sessions'],
  events: ['id', 'events'],
};
const REFERENCES = { session_id: 'sessions', first_session_id: 'sessions', visitor_id: 'visitors' };
const UNIQUE = /^(key_hash|cookie_hash|hash|public_id|token|session_key|user_id)$/;

export async function lastIds(source) {
  const last = {};
  for (const table of ['visitors', 'sessions', 'cookies', 'events']) {
    const [{ id }] = await source.query(`SELECT max(id) AS id FROM fingerprint_${table}`);
    last[table] = Number(id);
  }
  return last;
}

export async function columnsOf(source, table) {
  return Object.keys((await source.query(`SELECT * FROM fingerprint_${table} LIMIT 1`))[0]);
}

/** Each copy has sessions, visitors and users of its own, and a later time. URLs and headers are shared. */
export async function multiply(source, times) {
  const { type } = source.options;
  const last = await lastIds(source);
  const stepMs = Math.floor((DAYS * 86_400_000) / times);
  const numbered = (text) =>
    type === 'mysql' ? `concat(${text}, k + 1000)` : `${text} || (k + 1000)`;

  for (const [table, [key, numberedBy]] of Object.entries(GROWING)) {
    const columns = await columnsOf(source, table);
    const earlier = columns
      .filter((name) => name.endsWith('_at'))
      .map((name) => `${name} = ${name} - ${times * stepMs}`);
    await source.query(`UPDATE fingerprint_${table} SET ${earlier.join()}`);
    const values = columns.map((name) => {
      const ids = name === 'id' ? table : REFERENCES[name];
      if (ids) return `${name} + k * ${last[ids]}`;
      if (name.endsWith('_at')) return `${name} + k * ${stepMs}`;
      return UNIQUE.test(name) ? numbered(`substr(${name}, 1, length(${name}) - 4)`) : name;
    });
    for (let from = 1; from < times; from += COPIES_AT_ONCE) {
      const length = Math.min(COPIES_AT_ONCE, times - from);
      const cast = type === 'postgres' ? '::bigint' : '';
      const copies = Array.from({ length }, (_, i) => `SELECT ${from + i}${cast} AS k`);
      await source.query(`INSERT INTO fingerprint_${table} (${columns.join()}) SELECT ${values.join()}
        FROM (${copies.join(' UNION ALL ')}) copies CROSS JOIN fingerprint_${table}
        WHERE ${key} <= ${last[numberedBy]} ORDER BY k, ${key}`);
    }
    if (type === 'postgres' && key === 'id') {
      await source.query(
        `SELECT setval(pg_get_serial_sequence('fingerprint_${table}', 'id'), ${times * last[table]})`,
      );
    }
  }
  await source.query(
    `UPDATE fingerprint_counts SET hits = hits * ${times}, human_hits = human_hits * ${times}`,
  );
  if (type === 'postgres') await source.query('VACUUM ANALYZE');
}
