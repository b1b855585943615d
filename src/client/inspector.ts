/**
 * Whether developer tools or a driver listen to this page. Chromium formats a logged error's stack
 * only for them. The message has the level "verbose", which the console hides by default.
 */
export function isInspected(): boolean | undefined {
  const hook = 'prepareStackTrace';
  // Only V8 has this. Its fresh console bypasses error monitors, which would read the stack too.
  const own = (console as { context?: () => Console }).context?.();
  if (!own) return false;
  const before = Object.getOwnPropertyDescriptor(Error, hook);
  let formatted = false;
  const value = (): string => ((formatted = true), '');
  // Where the page has frozen Error, there is no telling.
  if (!Reflect.defineProperty(Error, hook, { value, configurable: true })) return undefined;
  try {
    own.debug(new Error());
  } finally {
    if (before) Reflect.defineProperty(Error, hook, before);
    else Reflect.deleteProperty(Error, hook);
  }
  return formatted;
}
