import { readFileSync } from 'node:fs';
import { apiLosses } from '../../scripts/api-losses.js';

const released = readFileSync('test/fixtures/releases/1.api-report.md', 'utf8');

function lossesAfter(...edits) {
  const edited = edits.reduce((report, [from, to]) => {
    expect(report).toMatch(from);
    return report.replace(from, to);
  }, released);
  return apiLosses(released, edited);
}

test('the committed report keeps all of the released one', () => {
  expect(apiLosses(released, readFileSync('api-report.md', 'utf8'))).toEqual([]);
});

const LOSSES: [from: string | RegExp, to: string, loss: string][] = [
  ['\ncreateAgent\n', '\n', 'client no longer exports createAgent'],
  ['\nCounter\n', '\ntype Counter\n', 'no longer exports Counter'],
  ['    prune(): Promise<Removed>;\n', '', 'PrivacyService().prune is gone'],
  ['    sharedValues: number;\n', '', '.sharedValues is gone'],
  ['        honorDnt?: boolean;\n', '', '.privacy.honorDnt is gone'],
  ["'full' | 'masked' | 'none'", "'full' | 'none'", '.privacy.ip lost "masked"'],
  [" | 'already_used'", '', '.reason lost "already_used"'],
  ['BrowserEvent | CustomEvent', 'BrowserEvent', '.kind lost "custom"'],
  ['DataSourceOptions | string', 'string', '.dataSource lost DataSource'],
  ['perMinute?: number', 'perMinute: number', '.api.perMinute is now required'],
  ['windowMs: number;', 'windowMs: number; key: string;', '.limits.key is now required'],
  ['list(filter?:', 'list(filter:', '.list requires more arguments'],
  ['mostCommon(n?: number)', 'mostCommon()', '.mostCommon lost argument 1'],
  [/ {4}countForObjects<T>.*\n/, '', '.countForObjects'],
  ['queued: number', 'queued: string', '.stats().queued lost number'],
  ['written: number', 'written?: number', '.stats().written may now be undefined'],
  ['    at: Date;', '    at: Date | null;', '.evaluate(argument 1).at may now be null'],
  [
    'boolean | Promise<boolean>;\n        honorGpc',
    'boolean;\n honorGpc',
    'consent() lost Promise',
  ],
  ['/fingerprint/events POST\n', '/fingerprint/events PUT\n', 'route /fingerprint/events POST'],
  [/ {2}stats .*\n/, '', 'the command stats is gone'],
  ['[--yes]', '--yes  ', 'the command erase requires more'],
  ['-d, --dataSource', '--dataSource', 'the flag -d is gone'],
  ['4 not confirmed', '5 not confirmed', 'exit code "4 not confirmed"'],
];

test('each kind of loss is named', () => {
  const losses = lossesAfter(...LOSSES).join('\n');
  expect(LOSSES.map(([, , loss]) => loss).filter((loss) => !losses.includes(loss))).toEqual([]);
});

test('additions, widenings and new names for unexported types are none', () => {
  const losses = lossesAfter(
    ['\ncreateAgent\n', '\ncreateAgent\nother\n'],
    [
      '    prune(): Promise<Removed>;',
      'prune(options?: { days?: number }): Promise<Removed>; x(): 1;',
    ],
    ['    sharedValues: number;', 'sharedValues: number; visits: number | null;'],
    ['honorDnt?: boolean;', 'honorDnt?: boolean | (() => boolean); other?: string;'],
    ["per: 'visitor'", "per: 'browser' | 'visitor'"],
    [" | 'already_used'", " | 'already_used' | 'denied'"],
    ['BrowserEvent | CustomEvent', "BrowserEvent | CustomEvent | (EventBase & { kind: 'visit' })"],
    ['type ListTarget = {', 'type ListTarget = { eventId: string } | {'],
    ['windowMs: number', 'windowMs?: number'],
    ['redirectUrl(next: string)', 'redirectUrl(next?: string | URL)'],
    ['allowedOrigins?: string[]', 'allowedOrigins?: readonly (string | RegExp)[]'],
    ['    at: Date;', '    at: Date; browser: string;'],
    ['    start(): void', '    start(): Promise<void>'],
    [/WriterStats/g, 'QueueStats'],
    ['visitors/:id GET', 'visitors/:visitor GET\n/fingerprint/other GET'],
    ['prune --days <n>  ', 'prune [--days <n>] [--dry-run]\n  doctor'],
    ['4 not confirmed', '4 not confirmed,\n  5 other'],
  );
  expect(losses).toEqual([]);
});
