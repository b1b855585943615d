import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';

export async function freePorts(count) {
  const probes = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(probes.map((probe) => once(probe, 'listening')));
  const ports = probes.map((probe) => (probe.address() as any).port);
  await Promise.all(probes.map((probe) => once(probe.close(), 'close')));
  return ports;
}

/** A server that gets the signal on `kill`, and when this process ends in any way: both close its pipe. */
export function startServer(command, args, options, signal = 'KILL') {
  const script = `exec 3<&0; "$@" & server=$!; (read _ <&3; kill -${signal} $server) & wait $server`;
  const child = spawn('sh', ['-c', script, 'sh', command, ...args], {
    ...options,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  const exited = once(child, 'exit');
  return { ended: () => child.exitCode !== null, kill: () => (child.stdin.destroy(), exited) };
}
