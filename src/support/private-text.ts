const QUERY = /([\w/])[?#][^\s'"`)]*=[^\s'"`)]*/g;
const USER_INFO = /\/\/[^\s/@]*@/g;
const EMAIL = /[^\s@'"`(<:,]{1,64}@[^\s@'"`)>,]+\.[^\s@'"`)>,]+/g;
const LONG_WORD = /[\w+=-]{16,}/g;
const NUMBER = /\d(?:[ .-]?\d){3,}/g;

/**
 * Takes out of an error's message what tends to name someone or to be a secret: queries, addresses,
 * keys and numbers of four digits or more. That also makes one error of its repeats.
 */
export function withoutPrivateText(text: string): string {
  return text
    .replace(QUERY, '$1')
    .replace(USER_INFO, '//')
    .replace(EMAIL, '*')
    .replace(LONG_WORD, (word) => (/\d/.test(word) ? '*' : word))
    .replace(NUMBER, '*');
}
