const LIST_TABLES = {
  'better-sqlite3': `SELECT name FROM sqlite_master WHERE type = 'table'`,
  postgres: 'SELECT tablename AS name FROM pg_tables',
  mysql: `SELECT table_name AS name FROM information_schema.tables WHERE table_schema = DATABASE() AND table_type = 'BASE TABLE'`,
};

/** The rows of every table of the library's, by table. */
export async function tablesOf({ dataSource }) {
  const names = (await dataSource.query(LIST_TABLES[dataSource.options.type])).map(
    ({ name }) => name,
  );
  const tables: Record<string, any[]> = {};
  for (const name of names.filter((one) => one.startsWith('fingerprint_')).sort()) {
    tables[name] = await dataSource.query(`SELECT * FROM ${name}`);
  }
  return tables;
}

/** Every column of every table, as text to search. */
export async function dump(app) {
  return JSON.stringify(await tablesOf(app));
}
