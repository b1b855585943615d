/** A Map of counts in which a missing key counts 0. */
export class Counter<K> extends Map<K, number> {
  override get(key: K): number {
    return super.get(key) ?? 0;
  }

  total(): number {
    let sum = 0;
    for (const count of this.values()) sum += count;
    return sum;
  }

  /** The `n` entries with the highest counts, or all. Ties keep their order. */
  mostCommon(n?: number): [K, number][] {
    return [...this].sort((a, b) => b[1] - a[1]).slice(0, n === undefined ? n : Math.max(0, n));
  }
}
