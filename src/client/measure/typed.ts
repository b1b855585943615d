import { type Page, targetOf } from './page.js';

const FIELDS = 'input,textarea,select,[contenteditable]';
const NOT_TYPED = /^(button|submit|reset|image|checkbox|radio|hidden)$/;
const WORD = /[\p{L}\p{N}%]+/gu;
const MAX_TEXTS = 200;
const MAX_LENGTH = 5000;
/** From this length, a part of a word gives it away. */
const TELLING = 4;

/** Replaces each word that the visitor has put into a field. */
export type Untyped = (text: string) => string;

function textIn(field: Element): string {
  const { value, type } = field as HTMLInputElement;
  if (NOT_TYPED.test(type)) return '';
  return String(value ?? field.textContent)
    .slice(-MAX_LENGTH)
    .toLowerCase();
}

/**
 * An error's message or a link's path may quote a field, even one that has been emptied since. What
 * was typed is therefore kept, in memory, only to be taken out.
 */
export function watchTyping(page: Page): Untyped {
  let texts: string[] = [];
  page.on(['input'], (event) => {
    const text = textIn(targetOf(event));
    if (texts.some((kept) => kept.startsWith(text))) return;
    texts = [...texts.filter((kept) => !text.startsWith(kept)), text].slice(-MAX_TEXTS);
  });
  return (text) => {
    const typed = [...texts, ...Array.from(document.querySelectorAll(FIELDS), textIn)].join(' ');
    const words = [...new Set(typed.match(WORD))];
    const quotes = (word: string): boolean =>
      words.some(
        (own) =>
          own === word ||
          (own.length >= TELLING && word.includes(own)) ||
          (word.length >= TELLING && own.includes(word)),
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
