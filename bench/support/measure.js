export function median(values) {
  const sorted = [...values].sort((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** "median (lower quartile–upper quartile)". */
export function spread(values, digits = 0) {
  const sorted = [...values].sort((a, b) => a - b);
  const [low, high] = [0.25, 0.75].map((share) =>
    sorted[Math.round(share * (sorted.length - 1))].toFixed(digits),
  );
  return `${median(values).toFixed(digits)} (${low}–${high})`;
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
