export function median(values) {
  const sorted = [...values].sort((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** "median (least–most)". */
export function spread(values, digits = 0) {
  const text = (value) => value.toFixed(digits);
  return `${text(median(values))} (${text(Math.min(...values))}–${text(Math.max(...values))})`;
}

/** The median time of each task in milliseconds. They take turns, after one unmeasured round. */
export async function medianTimes(tasks, runs) {
  const times = tasks.map(() => []);
  for (let run = 0; run <= runs; run++) {
    for (const [i, task] of tasks.entries()) {
      const began = performance.now();
      await task(run);
      if (run > 0) times[i].push(performance.now() - began);
    }
  }
  return times.map(median);
}
