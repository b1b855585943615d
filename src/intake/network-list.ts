import { networkOf, normalizeRange } from '../support/address.js';

/** Address ranges and AS numbers. A look-up costs one probe per distinct prefix length. */
export class NetworkList {
  private readonly entries: Set<string | number | null>;
  private readonly lengths: number[];

  constructor(given: readonly (string | number)[]) {
    const entries = given.map((entry) =>
      typeof entry === 'string' ? normalizeRange(entry) : entry,
    );
    const ranges = entries.filter((entry) => typeof entry === 'string');
    this.entries = new Set(entries);
    this.lengths = [...new Set(ranges.map((range) => Number(range.split('/')[1])))];
  }

  holds(address: string, asn: number | null): boolean {
    if (asn !== null && this.entries.has(asn)) return true;
    return this.lengths.some((bits) =>
      this.entries.has(`${networkOf(address, bits, bits)}/${bits}`),
    );
  }
}
