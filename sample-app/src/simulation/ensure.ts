import { fork } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, renameSync, rmSync } from 'node:fs';

function removeWithJournals(file: string): void {
  for (const suffix of ['', '-wal', '-shm']) rmSync(file + suffix, { force: true });
}

/** Fills a new data file, in a process of its own because the simulation moves the clock. */
export async function ensureSimulatedTraffic(dataFile: string): Promise<void> {
  if (existsSync(dataFile)) return;
  console.log('First start: simulating a month of traffic.');
  // Renamed when whole, so that an interrupted start leaves no half-filled file.
  const draft = `${dataFile}-draft`;
  removeWithJournals(draft);
  const [code] = await once(fork(new URL('./simulate.js', import.meta.url), [draft]), 'exit');
  if (code !== 0) throw new Error('The traffic could not be simulated.');
  removeWithJournals(dataFile);
  renameSync(draft, dataFile);
}
