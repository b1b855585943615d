/** Nearly every vital is below this. */
const USUAL = 16_384;
/** From here on the usual values are counted, as sorting them would stall the host. */
const MANY = 4096;

/** The exact 75th percentile of whole numbers from 0. */
export class Quartile {
  size = 0;
  private listed: number[] = [];
  private counts: Uint32Array | undefined;

  add(value: number): void {
    if (this.counts && value < USUAL) (this.counts[value] as number)++;
    else this.listed.push(value);
    if (++this.size !== MANY) return;
    this.counts = new Uint32Array(USUAL);
    for (const one of this.listed) if (one < USUAL) (this.counts[one] as number)++;
    this.listed = this.listed.filter((one) => one >= USUAL);
  }

  /** The least value that three quarters do not exceed. */
  get value(): number | null {
    let rank = Math.ceil(0.75 * this.size);
    for (let value = 0; this.counts && value < USUAL; value++) {
      rank -= this.counts[value] as number;
      if (rank <= 0) return value;
    }
    return new Uint32Array(this.listed).sort()[rank - 1] ?? null;
  }
}
