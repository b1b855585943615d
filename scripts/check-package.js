// Runs publint and @arethetypeswrong/cli on the tarball that would be published.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const run = (command, ...args) => execFileSync(command, args, { stdio: 'inherit' });

const folder = mkdtempSync(join(tmpdir(), 'fingerprint-package-'));
try {
  run('npm', 'pack', '--ignore-scripts', '--loglevel=error', '--pack-destination', folder);
  const tarball = join(folder, readdirSync(folder)[0]);
  run('publint', 'run', tarball, '--strict');
  run('attw', tarball, '--no-definitely-typed', '--format', 'ascii');
} finally {
  rmSync(folder, { recursive: true, force: true });
}
