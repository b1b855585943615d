import { originOf, type Page, pathOf, targetOf } from './page.js';

const FIELDS = 'input,textarea,select,[contenteditable]';
const NAMED = `a,area,form,[data-fingerprint-click],${FIELDS}`;
const NOT_TYPED = /^(button|submit|reset|image|checkbox|radio|hidden)$/;
const WORD = /[\p{L}\p{N}%]+/gu;
const MAX_TEXTS = 200;
/** Characters of one field: of what it held, and of what it holds. */
const [MAX_KEPT, MAX_READ] = [5000, 200_000];
/** Enough of a word to give it away. Scripts without spaces have names of two characters. */
const isTelling = (word: string): boolean => word.length >= (/[^ -\u2fff]/.test(word) ? 2 : 4);

export interface Typing {
  /** Replaces each word that the visitor has put into a field. */
  untyped: (text: string) => string;
  /**
   * Whether the page has built this attribute from a field's whole value. Names are counted, so one
   * that only shares a word with a field, or was there before the typing, must stay as it is.
   */
  isEcho: (attribute: string) => boolean;
  /** Origin and path, without typed words if the attribute that gave them is an echo. */
  addressOf: (url: URL, attribute: string) => string;
}

function textIn(field: Element, most: number): string {
  const { value, type } = field as HTMLInputElement;
  if (NOT_TYPED.test(type)) return '';
  return String(value ?? field.textContent)
    .slice(0, most)
    .toLowerCase();
}

/**
 * An error's message or a link's path may quote a field, even one that has been emptied since. What
 * was typed is therefore kept, in memory, only to be taken out.
 */
export function watchTyping(page: Page): Typing {
  const fields = (): Element[] => Array.from(document.querySelectorAll(FIELDS));
  // Typed before this script ran, as while a consent banner was open.
  let texts = (fields() as HTMLInputElement[])
    .filter(({ value, defaultValue = value }) => value !== defaultValue)
    .map((field) => textIn(field, MAX_KEPT));
  let before: Set<string> | undefined;
  page.on(['input'], (event) => {
    // The page's own handlers have not seen this input yet.
    before ??= new Set([location.pathname, ...attributes()].filter((one) => !isEcho(one)));
    const text = textIn(targetOf(event), MAX_KEPT);
    if (texts.some((kept) => kept.startsWith(text))) return;
    texts = [...texts.filter((kept) => !text.startsWith(kept)), text].slice(-MAX_TEXTS);
  });
  const isEcho = (attribute: string): boolean => {
    if (texts.length === 0 || before?.has(attribute)) return false;
    const whole = ` ${wordsIn(decoded(attribute.slice(0, MAX_KEPT)))} `;
    return texts.some((text) => {
      const own = text.length > 2 * attribute.length ? '' : wordsIn(text);
      return own && whole.includes(isTelling(own) ? own : ` ${own} `);
    });
  };
  const untyped = (text: string): string => {
    const typed = [...texts, ...fields().map((field) => textIn(field, MAX_READ))].join(' ');
    const words = [...new Set(typed.match(WORD))];
    const quotes = (word: string): boolean =>
      words.some(
        (own) =>
          own === word ||
          (isTelling(own) && word.includes(own)) ||
          (isTelling(word) && own.includes(word)),
      );
    return text.replace(WORD, (word) =>
      decoded(word).toLowerCase().match(WORD)?.some(quotes) ? '*' : word,
    );
  };
  const addressOf = (url: URL, attribute: string): string => {
    const path = pathOf(url);
    if (!path || !isEcho(attribute)) return originOf(url) + path;
    // Punycode would hide a typed word.
    const host =
      url.host === location.host ? url.host : untyped(url.host.replace(/xn--[\w-]+/g, '*'));
    return `${url.protocol}//${host}${untyped(path)}`;
  };
  return { untyped, isEcho, addressOf };
}

const wordsIn = (text: string): string => text.toLowerCase().match(WORD)?.join(' ') ?? '';

const attributes = (): string[] =>
  Array.from(document.querySelectorAll(NAMED)).flatMap((element) =>
    Array.from(element.attributes, ({ value }) => value),
  );

function decoded(word: string): string {
  try {
    return decodeURIComponent(word);
  } catch {
    return word;
  }
}
