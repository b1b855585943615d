import { fork } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { afterTest, testDatabase } from '../support/app.js';
import { Client } from '../support/client.js';
import { DIALECTS, SERVERS } from '../support/databases.js';
import { startRelay } from '../support/relay.js';

/** Records a page view in a process of its own, which must then end by itself. */
async function recordAndClose(options, beforeClosing = () => undefined) {
  const child = fork('test/support/closing-process.js', [JSON.stringify(options)], {
    execArgv: [],
    stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
  });
  afterTest(() => child.kill());
  const ended = Promise.all([once(child, 'exit'), text(child.stdout), text(child.stderr)]);
  const [port] = await Promise.race([
    once(child, 'message'),
    ended.then(([, , errors]) => Promise.reject(new Error(errors))),
  ]);
  await new Client(`http://127.0.0.1:${port}`).get('/page/a');
  beforeClosing();
  child.send('close');
  const [[status], output, errors] = await ended;
  if (status !== 0) throw new Error(errors);
  return JSON.parse(output);
}

describe('a closed library leaves nothing that keeps a process alive', () => {
  test.each(DIALECTS)('on %s, with a record queued and background work', async (dialect) => {
    const options = {
      dataSource: await testDatabase(dialect),
      writes: { mode: 'buffered' },
      privacy: { retentionDays: 30 },
      withAdmin: true,
    };
    expect(await recordAndClose(options)).toEqual({ open: [], written: 1 });
  });

  for (const dialect of SERVERS) {
    test(`on ${dialect}, over a network that has gone silent`, async () => {
      const relay = await startRelay(await testDatabase(dialect));
      const options = { dataSource: relay.database, writes: { timeoutMs: 30_000 } };
      const outcome = await recordAndClose(options, () => relay.set('hang'));
      expect(outcome).toEqual({ open: [], written: 1 });
    });
  }
});
