export class Article {
  constructor(
    readonly slug: string,
    readonly title: string,
    readonly summary: string,
    readonly paragraphs: string[],
  ) {}

  /** `countForObjects` finds an object's page by this method. */
  getAbsoluteUrl(): string {
    return `/articles/${this.slug}`;
  }
}

export const ARTICLES: readonly Article[] = [
  new Article('what-a-hit-is', 'What a hit is', 'Reload as often as you like: you count once.', [
    'The number above is the count of distinct sessions that have asked for this page, yours included if you are being recorded. Reload, and it stays put. Open the page in a private window, and it rises by one.',
    'The controller does nothing for it but carry @Fingerprint(). The template prints hitCount.',
  ]),
  new Article('two-ways-in', 'Two ways in', 'A direct link, or a short stop on the way.', [
    'A direct link brings you straight here, and a script tag reads your browser’s fingerprint while you read.',
    'The other link stops at a small page that takes the fingerprint first and then forwards you. That suits a page that needs to know the browser before it is shown, such as this site’s sign-up form. With scripts off, it forwards after three seconds.',
  ]),
  new Article(
    'one-visitor',
    'One visitor, many fingerprints',
    'A new monitor does not make you someone else.',
    [
      'A browser’s fingerprint changes when its owner travels, zooms or plugs in a screen. The server therefore recognises a visitor by a cookie first, and without one weighs how much of the fingerprint still agrees.',
      'Clear this site’s cookies and reload. The admin shows which visitor your latest browser fingerprint was matched to, and why.',
    ],
  ),
  new Article(
    'the-third-account',
    'The third account',
    'Two sign-ups are welcome. Try for another.',
    [
      'The sign-up form allows two accounts from one visitor in 30 days. A form that was refused for another reason, such as a name already taken, does not use one up.',
      'The rule is one decorator on the route. Where the visitor is unknown, the address stands in for it.',
    ],
  ),
  new Article('a-new-device', 'Noticing a new device', 'Sign in from a second browser and see.', [
    'When you sign in from a browser that your account has not used before, the site tells you so. A real one would send an email, or ask for a second factor.',
    'Only a cookie makes a device known. A matching fingerprint never does, because a fingerprint can be copied.',
  ]),
  new Article(
    'what-it-cannot-tell',
    'What a fingerprint cannot tell',
    'It describes a browser, and takes its word.',
    [
      'Two phones of one model can look the same, and one person with two browsers looks like two. Everything in a fingerprint is the browser’s own claim.',
      'Treat a match as evidence to weigh, never as proof of who someone is.',
    ],
  ),
];
