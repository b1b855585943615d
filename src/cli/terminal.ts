import { createInterface } from 'node:readline';
import { EXIT, Exit } from './exit.js';

const PROGRESS_MS = 1000;

/** Whole lines, at most one a second, so that a cron job's log stays readable too. */
export function progress(): (line: string) => void {
  let [lastAt, lastLine] = [-Infinity, ''];
  return (line) => {
    if (line === lastLine || performance.now() - lastAt < PROGRESS_MS) return;
    [lastAt, lastLine] = [performance.now(), line];
    console.error(line);
  };
}

/** Returns only if a person at a terminal says yes. */
export async function confirm(question: string): Promise<void> {
  if (!process.stdin.isTTY) {
    throw new Exit(EXIT.notConfirmed, 'There is no terminal to ask on. Add --yes to confirm.');
  }
  const lines = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await new Promise<string>((resolve) => {
    lines.once('close', () => resolve('')).question(`${question} [y/N] `, resolve);
  });
  lines.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw new Exit(EXIT.notConfirmed, 'Nothing was changed.');
}
