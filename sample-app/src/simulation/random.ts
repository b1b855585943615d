let state = 2024;

/** From 0 up to 1, in the same order on every run (Park and Miller's generator). */
export function random(): number {
  state = (state * 48_271) % 0x7fffffff;
  return state / 0x7fffffff;
}

export function below(limit: number): number {
  return Math.floor(random() * limit);
}

/** Earlier items come up more often. */
export function pick<T>(items: readonly T[]): T {
  return items[Math.floor(random() ** 1.8 * items.length)] as T;
}
