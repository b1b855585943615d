import { AsyncLocalStorage } from 'node:async_hooks';
import { jest } from '@jest/globals';
import { Writer } from '../../src/recording/writer.js';
import { StorageError } from '../../src/storage/errors.js';
import { Reporter } from '../../src/support/reporter.js';
import { afterTest } from '../support/app.js';

describe('the writer', () => {
  function writerFor(store, bytes = 1, remote = false) {
    jest.useFakeTimers();
    afterTest(() => jest.useRealTimers());
    const errors = [];
    const reporter = new Reporter(console, (error) => errors.push(error.message));
    return {
      errors,
      writer: new Writer(
        { store, remote, bytesOf: () => bytes, isHeavy: () => false, ownersOf: () => [] },
        { timeoutMs: 250, maxQueue: 100 },
        reporter,
      ),
    };
  }

  test("writes concurrent records as one batch, outside any request's async context", async () => {
    const [storage, batches] = [new AsyncLocalStorage(), []];
    const { writer } = writerFor(
      async (records) => (batches.push([records, storage.getStore()]), records),
    );
    const results = Promise.all(
      [1, 2, 3].map((n) => storage.run('request', () => writer.commit(n))),
    );
    await jest.advanceTimersByTimeAsync(20);
    expect([await results, batches]).toEqual([[1, 2, 3], [[[1, 2, 3], undefined]]]);
  });

  test('keeps a remote database busy with one half while it answers the other', async () => {
    const log = [];
    const { writer } = writerFor(
      async (records) => (log.push(`store ${records.length}`), records),
      1,
      true,
    );
    const all = Array.from({ length: 30 }, (_, n) =>
      writer.commit(n).then(() => n === 0 && log.push('answer')),
    );
    await jest.advanceTimersByTimeAsync(20);
    await Promise.all(all);
    expect(log).toEqual(['store 15', 'store 15', 'answer']);
  });

  test('writes a buffered record within 100 ms', async () => {
    const { writer } = writerFor(async (records) => records);
    writer.add(1);
    await jest.advanceTimersByTimeAsync(100);
    expect(writer.stats()).toMatchObject({ queued: 0, written: 1 });
  });

  test('lets a request go after timeoutMs, and later ones at once until the database is back', async () => {
    let answer;
    const { writer } = writerFor((records) =>
      answer
        ? Promise.resolve(records)
        : new Promise((resolve) => (answer = () => resolve(records))),
    );
    const first = writer.commit(1);
    await jest.advanceTimersByTimeAsync(250);
    expect([await first, await writer.commit(2)]).toEqual(['queued', 'queued']);
    answer();
    await jest.advanceTimersByTimeAsync(5);
    const third = writer.commit(3);
    await jest.advanceTimersByTimeAsync(5);
    expect([await third, writer.stats().written]).toEqual([3, 3]);
  });

  test('bounds the bytes that it holds', () => {
    const { writer } = writerFor(async (records) => records, 6_000_000);
    expect([1, 2, 3].map((n) => writer.add(n))).toEqual([true, true, false]);
  });

  test('logs what a close could not write, though failed batches have just been logged', async () => {
    jest.useFakeTimers();
    afterTest(() => jest.useRealTimers());
    const lines = [];
    const reporter = new Reporter({ warn: jest.fn(), error: (line) => lines.push(line) });
    const store = () => Promise.reject(new StorageError('down', 'unavailable'));
    const sink = {
      store,
      remote: false,
      bytesOf: () => 1,
      isHeavy: () => false,
      ownersOf: () => [],
    };
    const writer = new Writer(sink, { timeoutMs: 250, maxQueue: 100 }, reporter);
    writer.add(1);
    const closing = writer.close();
    await jest.advanceTimersByTimeAsync(10_000);
    await closing;
    expect(lines.slice(-2)).toEqual([
      expect.stringMatching(/^[1-9]\d* more failures/),
      expect.stringContaining('1 records were dropped'),
    ]);
  });

  test('reports what a close could not write, and what comes after it', async () => {
    const { writer, errors } = writerFor(() =>
      Promise.reject(new StorageError('down', 'unavailable')),
    );
    writer.add(1);
    const closing = writer.close();
    await jest.advanceTimersByTimeAsync(10_000);
    await closing;
    expect(await writer.commit(2)).toBe('dropped');
    expect([writer.stats().dropped, ...errors.slice(-2)]).toEqual([
      2,
      expect.stringContaining('before closing'),
      expect.stringContaining('closed'),
    ]);
  });
});
