import { hash } from 'node:crypto';

/** A repeatable stream of random draws (SHA-512 in counter mode). */
export function seeded(seed) {
  let block = 0;
  let bytes = Buffer.alloc(0);
  let used = 0;
  const next = () => {
    if (used === bytes.length) [bytes, used] = [hash('sha512', `${seed}:${block++}`, 'buffer'), 0];
    return (bytes.readUInt32BE((used += 4) - 4) + 0.5) / 2 ** 32;
  };
  return {
    next,
    chance: (p) => next() < p,
    below: (n) => Math.floor(next() * n),
    pick: (list) => list[Math.floor(next() * list.length)],
    /** `count` of the list's items, none twice. */
    sample(list, count) {
      const left = [...list];
      return Array.from(
        { length: count },
        () => left.splice(Math.floor(next() * left.length), 1)[0],
      );
    },
    /** The wait for something that is as likely at any moment. */
    wait: (mean) => -Math.log(next()) * mean,
    normal: () => Math.sqrt(-2 * Math.log(next())) * Math.cos(2 * Math.PI * next()),
    /** A rank from 0 to n - 1, about as likely as 1 / (rank + 1). */
    zipf: (n) => Math.floor((n + 1) ** next()) - 1,
    /** One of the rows, whose first cells are shares that add up to 1. */
    weighted(rows) {
      let left = next();
      return rows.find(([share]) => (left -= share) < 0) ?? rows.at(-1);
    },
  };
}
