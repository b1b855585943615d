/** Whether objects and arrays nest at most `levels` deep. It ends on a cycle too. */
export function fitsDepth(value: unknown, levels: number): boolean {
  if (typeof value !== 'object' || value === null) return true;
  if (levels === 0) return false;
  // A body can hold 30,000 lists, so none is copied.
  for (const inner of Array.isArray(value) ? (value as unknown[]) : Object.values(value))
    if (!fitsDepth(inner, levels - 1)) return false;
  return true;
}
