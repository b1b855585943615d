import { percentDecode } from '../http/percent.js';
import type { SecretRule } from './secret-names.js';

const MARK = 'redacted';
const MAX_NESTING = 5;
const USER_INFO = /^(\s*(?:[a-z][a-z\d+.-]*:)?[/\\]{2})[^/\\?#]*@/i;
const PARAMETER = /[?&#;]([^?&#;=]*)=([^&#]*)/g;
/** What a value must hold, plain or percent-encoded any number of times, to hide a credential. */
const MAY_NEST = /[=@]|%(?:25)*(?:3d|40)/i;

/**
 * Replaces the values of secret parameters and removes user info, also in URLs nested in other
 * parameters. It works on text, as a Referer need not be a URL, and changes nothing else.
 */
export function redact(url: string, rule: SecretRule, depth = 0): string {
  const bare = url.includes('@') ? url.replace(USER_INFO, '$1') : url;
  if (!bare.includes('=')) return bare;
  let isSecret: ReturnType<SecretRule> | undefined;
  let [done, copied] = ['', 0];
  // The nested calls share the expression, so each call keeps its own place in the text.
  for (let end = 0; ;) {
    PARAMETER.lastIndex = end;
    const found = PARAMETER.exec(bare);
    if (!found) return done + bare.slice(copied);
    end = PARAMETER.lastIndex;
    const name = percentDecode(found[1] as string);
    const value = found[2] as string;
    isSecret ??= rule(bare);
    const cleaned = isSecret(name.trim().toLowerCase(), value)
      ? MARK
      : redactNested(value, rule, depth + 1);
    if (cleaned === value) continue;
    done += bare.slice(copied, end - value.length) + cleaned;
    copied = end;
  }
}

function redactNested(value: string, rule: SecretRule, depth: number): string {
  if (value === '' || !MAY_NEST.test(value)) return value;
  if (depth > MAX_NESTING) return MARK;
  const decoded = percentDecode(value);
  const encodedAgain = decoded !== value && !/[=@]/.test(decoded);
  const cleaned = encodedAgain
    ? redactNested(decoded, rule, depth + 1)
    : redact(decoded, rule, depth);
  return cleaned === decoded ? value : encodeURIComponent(cleaned.replace(/\p{Surrogate}/gu, ''));
}
