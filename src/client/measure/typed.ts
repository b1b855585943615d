import { type Page, targetOf } from './page.js';

const FIELDS = 'input,textarea,select,[contenteditable]';
const NOT_TYPED = /^(button|submit|reset|image|checkbox|radio|hidden)$/;
const WORD = /[\p{L}\p{N}%]+/gu;
const MAX_TEXTS = 200;
/** Characters of one field: of what it held, and of what it holds. */
const [MAX_KEPT, MAX_READ] = [5000, 200_000];
/** Enough of a word to give it away. Scripts without spaces have names of two characters. */
const isTelling = (word: string): boolean => word.length >= (/[^ -\u2fff]/.test(word) ? 2 : 4);

/** Replaces each word that the visitor has put into a field. */
export type Untyped = (text: string) => string;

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
export function watchTyping(page: Page): Untyped {
  let texts: string[] = [];
  page.on(['input'], (event) => {
    const text = textIn(targetOf(event), MAX_KEPT);
    if (texts.some((kept) => kept.startsWith(text))) return;
    texts = [...texts.filter((kept) => !text.startsWith(kept)), text].slice(-MAX_TEXTS);
  });
  return (text) => {
    const typed = [
      ...texts,
      ...Array.from(document.querySelectorAll(FIELDS), (field) => textIn(field, MAX_READ)),
    ].join(' ');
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
}

function decoded(word: string): string {
  try {
    return decodeURIComponent(word);
  } catch {
    return word;
  }
}
