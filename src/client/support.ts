export function warn(message: string, ...causes: unknown[]): void {
  console.warn(`nest-fingerprint: ${message}`, ...causes);
}

export function byteLength(text: string): number {
  return new TextEncoder().encode(text).length;
}

export function pageUrl(): string {
  return location.href.replace(/#.*/, '');
}

/** Rejects if `work` has not settled in time. The work itself goes on. */
export function within<T>(ms: number, work: PromiseLike<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(`No answer within ${ms} ms`)), ms);
    void Promise.resolve(work)
      .then(resolve, reject)
      .finally(() => clearTimeout(timer));
  });
}

/** For what a browser may refuse, such as its storage. */
export function attempt<T>(use: () => T): T | undefined {
  try {
    return use();
  } catch {
    return undefined;
  }
}
