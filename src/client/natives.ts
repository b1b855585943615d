const GETTERS = ['userAgent', 'platform', 'languages', 'webdriver'];

export function replacedBuiltIns(): string[] {
  const xhr = window.XMLHttpRequest as { prototype?: Record<'open' | 'send', unknown> } | undefined;
  const replaced: string[] = [];
  if (!isNative(fetch)) replaced.push('fetch');
  if (![xhr, xhr?.prototype?.open, xhr?.prototype?.send].every(isNative)) {
    replaced.push('XMLHttpRequest');
  }
  return [...replaced, ...GETTERS.filter(isGetterReplaced).map((name) => `navigator.${name}`)];
}

/**
 * Whether the getter of `navigator.languages` prints as native and is a script's. A native getter
 * adds no script's frame to the error that it throws for a wrong receiver. Only V8 is asked, which
 * alone has `console.context`. Nor are the getters for hardware: privacy extensions wrap those.
 */
export function isDisguised(): boolean {
  const get = descriptorOf('languages')?.get as (this: unknown) => unknown;
  if (!('context' in console) || !isNative(get)) return false;
  try {
    get.call(null);
  } catch (error) {
    return topFrame(error as Error) !== topFrame(new Error());
  }
  return true;
}

/** The innermost frame of a script, without its line and column. */
function topFrame({ stack }: Error): string | undefined {
  return /^ +at (.*):\d+:\d+\)?$/m.exec(String(stack))?.[1];
}

function descriptorOf(name: string): { get?: unknown } | undefined {
  return Object.getOwnPropertyDescriptor(Navigator.prototype, name);
}

/** Browsers define these on the prototype. One that lacks a getter has not replaced it. */
function isGetterReplaced(name: string): boolean {
  if (Object.getOwnPropertyDescriptor(navigator, name)) return true;
  const inherited = descriptorOf(name);
  return inherited !== undefined && !isNative(inherited.get);
}

function isNative(value: unknown): boolean {
  return (
    typeof value === 'function' &&
    /\{\s*\[native code\]\s*\}\s*$/.test(Function.prototype.toString.call(value))
  );
}
