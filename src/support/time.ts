export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** Whether a period is still running. A clock that steps back past its start ends it too. */
export function isRunning(endsAt: number, lengthMs: number, now = Date.now()): boolean {
  return now < endsAt && now >= endsAt - lengthMs;
}

export class TimeoutError extends Error {}

/** Rejects with a TimeoutError when `work` takes longer than `ms`. The work itself goes on. */
export function within<T>(ms: number, what: string, work: PromiseLike<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new TimeoutError(`${what} took over ${ms} ms`)), ms);
    Promise.resolve(work)
      .then(resolve, reject)
      .finally(() => clearTimeout(timer));
  });
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}
