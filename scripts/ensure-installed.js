// Lets `npm start` and `npm test` work in a fresh clone.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';

const PROGRESS_MS = 30_000;

// npm writes this file last, so an interrupted installation is made again.
if (!existsSync('node_modules/.package-lock.json')) {
  console.error(
    'Installing the dependencies, once. Where better-sqlite3 can download no binary for this Node,\n' +
      'it compiles SQLite, which takes a few minutes and needs Python, make and a C++ compiler.',
  );
  const began = Date.now();
  const progress = setInterval(
    () => console.error(`Still installing (${Math.round((Date.now() - began) / 1000)} s).`),
    PROGRESS_MS,
  );
  const npm = spawn('npm ci --include=dev', { shell: true, stdio: 'inherit' });
  const [status] = await once(npm, 'exit');
  clearInterval(progress);
  process.exitCode = status ?? 1;
}
