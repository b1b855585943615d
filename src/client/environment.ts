import { detectAutomation } from './automation.js';

const MAX_USER_AGENT = 1024;
const GETTERS = ['userAgent', 'platform', 'languages', 'webdriver'];

/** Evidence for the server's bot and tampering signals. It plays no part in the fingerprint. */
export interface Environment {
  webdriver: boolean;
  /** Absent when BotD failed: unknown is not the same as clean. */
  automation?: string | null;
  userAgent: string;
  replaced: string[];
}

export async function readEnvironment(): Promise<Environment> {
  return {
    webdriver: navigator.webdriver === true,
    automation: await detectAutomation().catch(() => undefined),
    userAgent: String(navigator.userAgent).slice(0, MAX_USER_AGENT),
    replaced: replacedBuiltIns(),
  };
}

function replacedBuiltIns(): string[] {
  const xhr = window.XMLHttpRequest as { prototype?: Record<'open' | 'send', unknown> } | undefined;
  const replaced: string[] = [];
  if (!isNative(fetch)) replaced.push('fetch');
  if (![xhr, xhr?.prototype?.open, xhr?.prototype?.send].every(isNative)) {
    replaced.push('XMLHttpRequest');
  }
  return [...replaced, ...GETTERS.filter(isGetterReplaced).map((name) => `navigator.${name}`)];
}

/** Browsers define these on the prototype. One that lacks a getter has not replaced it. */
function isGetterReplaced(name: string): boolean {
  if (Object.getOwnPropertyDescriptor(navigator, name)) return true;
  const inherited: { get?: unknown } | undefined = Object.getOwnPropertyDescriptor(
    Navigator.prototype,
    name,
  );
  return inherited !== undefined && !isNative(inherited.get);
}

function isNative(value: unknown): boolean {
  return (
    typeof value === 'function' &&
    /\{\s*\[native code\]\s*\}\s*$/.test(Function.prototype.toString.call(value))
  );
}
