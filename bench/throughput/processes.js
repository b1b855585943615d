import { fork } from 'node:child_process';
import { once } from 'node:events';

function start(file, argument) {
  const child = fork(new URL(file, import.meta.url), [JSON.stringify(argument ?? {})]);
  const exited = once(child, 'exit');
  const next = () =>
    Promise.race([
      once(child, 'message'),
      exited.then(() => Promise.reject(new Error(`${file} ended`))),
    ]).then(([message]) => message);
  return {
    next,
    ask: (message) => (child.send(message), next()),
    stop: () => (child.connected && child.disconnect(), exited),
  };
}

export async function startServer(setup) {
  const { next, ask, stop } = start('server.js', setup);
  return { ...(await next()), stop, ask: async (command) => (await ask(command)).result };
}

export function startLoad() {
  const { ask, stop } = start('load.js');
  return { run: ask, stop };
}
