import { Calendar, isoDay, parseDay } from '../../src/support/calendar.js';

test.each([
  ['UTC', '2026-03-29', '2026-03-29T00:00'],
  ['Europe/Berlin', '2026-03-29', '2026-03-28T23:00'],
  ['Europe/Berlin', '2026-03-30', '2026-03-29T22:00'],
  ['Asia/Kathmandu', '2026-01-01', '2025-12-31T18:15'],
  // The clocks skip midnight; show it twice; and go back from it to the day before.
  ['America/Havana', '2026-03-08', '2026-03-08T05:00'],
  ['America/Havana', '2026-11-01', '2026-11-01T04:00'],
  ['America/Santiago', '2026-04-05', '2026-04-05T04:00'],
])('in %s, %s starts at %s UTC', (zone, date, start) => {
  const [calendar, day] = [new Calendar(zone), parseDay(date)];
  const time = calendar.startOf(day);
  expect(new Date(time).toISOString()).toBe(`${start}:00.000Z`);
  expect([calendar.dayOf(time - 1), calendar.dayOf(time)]).toEqual([day - 1, day]);
  expect(isoDay(day)).toBe(date);
});

test.each(['2026-02-30', '2026-2-3', '1969-12-31', '2026-01-01T00:00', ''])(
  '"%s" is no day',
  (text) => expect(parseDay(text)).toBeUndefined(),
);
