export const HELP = `Usage: nest-fingerprint <command> [options]

Commands
  migrate                 Create or update the library's tables
  sql                     Print the SQL that migrate would run, and run none of it
  stats                   Count what is stored
  prune --days <n>        Remove what is older than n days; hit totals stay
  export <subject>        Print everything held on a subject, as JSON
  erase <subject> [--yes] Remove everything held on a subject; asks first unless --yes

A subject is --user <id> or --visitor <id>.

Options of prune
  --dry-run               Count what would be removed, and remove nothing
  --counts                Also remove the hit totals of URLs that have no event left

Database (default: the DATABASE_URL environment variable)
  -d, --dataSource <file> A file that exports a TypeORM DataSource
  --url <url>             postgres://..., mysql://... or sqlite:path/to/file

Options
  --json                  Print the result as JSON
  --by <name>             Whom the log names for prune, export or erase
  -v, --version           Print the package's version
  -h, --help              Print this help

Exit codes
  0 done, 1 failed, 2 wrong usage, 3 migrations have not run, 4 not confirmed
`;
