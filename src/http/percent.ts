// Node's own decoders throw and catch once for each value that is not UTF-8, and a query of
// thousands of such values takes them a tenth of a second. These never throw.

const PERCENT = 0x25;

function hexValue(byte = 0): number {
  if (byte >= 0x30 && byte <= 0x39) return byte - 0x30;
  const lower = byte | 0x20;
  return lower >= 0x61 && lower <= 0x66 ? lower - 0x57 : -1;
}

/** Decodes in place, and gives the new length. A `%` that starts no escape stays. */
export function decodeInPlace(bytes: Buffer): number {
  const { length } = bytes;
  let end = 0;
  for (let at = 0; at < length; at++) {
    let byte = bytes[at] as number;
    if (byte === PERCENT && at + 2 < length) {
      const escaped = (hexValue(bytes[at + 1]) << 4) | hexValue(bytes[at + 2]);
      if (escaped >= 0) {
        byte = escaped;
        at += 2;
      }
    }
    bytes[end++] = byte;
  }
  return end;
}

/** Below this length, the calls into Buffer cost more than the decoding. */
const SHORT = 32;

/** Bytes that are not UTF-8 become U+FFFD. */
export function percentDecode(text: string): string {
  if (!text.includes('%')) return text;
  const ascii = text.length < SHORT ? decodeAscii(text) : undefined;
  if (ascii !== undefined) return ascii;
  const bytes = Buffer.from(text);
  return bytes.toString('utf8', 0, decodeInPlace(bytes));
}

function decodeAscii(text: string): string | undefined {
  let [decoded, from] = ['', 0];
  for (let at = text.indexOf('%'); at >= 0; at = text.indexOf('%', at + 1)) {
    const code = (hexValue(text.charCodeAt(at + 1)) << 4) | hexValue(text.charCodeAt(at + 2));
    if (code > 0x7f) return undefined;
    if (code < 0) continue;
    decoded += text.slice(from, at) + String.fromCharCode(code);
    from = at + 3;
  }
  return decoded + text.slice(from);
}

export function formDecode(text: string): string {
  return percentDecode(text.includes('+') ? text.replaceAll('+', ' ') : text);
}

/** The names and values of a query without its `?`, or of a form, as URLSearchParams reads them. */
export function fieldsOf(query: string): [string, string][] {
  const fields: [string, string][] = [];
  for (const field of query.split('&')) {
    const at = field.indexOf('=');
    if (at >= 0) fields.push([formDecode(field.slice(0, at)), formDecode(field.slice(at + 1))]);
    else if (field !== '') fields.push([formDecode(field), '']);
  }
  return fields;
}
