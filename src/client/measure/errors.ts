import { withoutPrivateText } from '../../support/private-text.js';
import { MAX_SEEN, originOf, type Page, parsed, pathOf } from './page.js';
import type { Typing } from './typed.js';

/** Bounds the work on a message that holds a whole document. */
const MAX_READ = 1000;
/** `JSON.parse` quotes a character of its input. A `<` tells of a page in place of an answer. */
const TOKEN = /(token ')[^<]'/u;
const FRAME = /([a-z-]+:\/\/[^\s()]+):(\d+):(\d+)\)?$/m;

export function watchErrors(page: Page, { untyped }: Typing): void {
  const seen = new Set<string>();
  const report = (text: string, [file, line, column]: unknown[]): void => {
    const message = withoutPrivateText(text.slice(0, MAX_READ)).replace(TOKEN, "$1*'");
    // `untyped` reads every field of the page, and an error may come with each frame.
    const key = [message, file, line, column].join();
    if (seen.has(key) || seen.size >= MAX_SEEN) return;
    seen.add(key);
    const url = file ? parsed(file as string) : undefined;
    page.reportOnce('errors', 'error', {
      message: untyped(message).trim() || 'Error',
      source: url && originOf(url) + untyped(pathOf(url)),
      line: url && Number(line),
      column: url && Number(column),
    });
  };
  page.on(['error'], (event) => {
    // An image or a script that fails to load fires a plain event.
    if (!(event instanceof ErrorEvent)) return;
    const { message, filename, lineno, colno } = event;
    report(message.replace(/^Uncaught /, ''), [filename, lineno, colno]);
  });
  page.on(['unhandledrejection'], (event) => {
    const reason: unknown = event.reason;
    // Any other object may be a whole response.
    const text = reason instanceof Error || typeof reason === 'string' ? reason : typeof reason;
    const stack = reason instanceof Error ? String(reason.stack).replace(reason.message, '') : '';
    report(
      `Unhandled rejection: ${String(text)}`,
      FRAME.exec(stack.slice(0, MAX_READ))?.slice(1) ?? [],
    );
  });
}
