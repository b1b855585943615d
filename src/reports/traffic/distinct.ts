/**
 * Counts distinct whole numbers other than 0. A Set would box each of these, and stall the host
 * whenever it grows.
 */
export class Distinct {
  size = 0;
  private slots = new Float64Array(16);

  add(value: number): void {
    const { slots } = this;
    const mask = slots.length - 1;
    let at = (Math.imul(value | 0, 0x9e3779b1) >>> 7) & mask;
    while (slots[at] !== 0) {
      if (slots[at] === value) return;
      at = (at + 1) & mask;
    }
    slots[at] = value;
    if (++this.size * 2 <= slots.length) return;
    this.slots = new Float64Array(4 * slots.length);
    this.size = 0;
    for (let i = 0; i < slots.length; i++) if (slots[i] !== 0) this.add(slots[i] as number);
  }
}
