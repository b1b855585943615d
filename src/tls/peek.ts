import type { Socket } from 'node:net';

/** A browser's hello takes about 2 KB, and comes at once. */
const MAX_BYTES = 8192;
const PATIENCE_MS = 2000;
const HEADER_BYTES = 5;
const HANDSHAKE_RECORD = 0x16;

/**
 * Waits for a connection's first TLS record, and puts back all that it read. `then` gets no record
 * if that is late, too large or not TLS, and is not called for a client that has gone.
 */
export function peek(socket: Socket, then: (record?: Buffer) => void): void {
  let data = Buffer.alloc(0);
  const timer = setTimeout(finish, PATIENCE_MS).unref();

  function stop(): void {
    clearTimeout(timer);
    socket.off('readable', read).off('end', drop).off('close', stop);
  }

  function drop(): void {
    stop();
    socket.destroy();
  }

  function finish(record?: Buffer): void {
    stop();
    if (socket.destroyed) return;
    socket.off('error', drop);
    if (data.length > 0) socket.unshift(data);
    then(record);
  }

  function read(): void {
    for (let chunk: unknown; (chunk = socket.read()) !== null;)
      data = Buffer.concat([data, chunk as Buffer]);
    if (data.length < HEADER_BYTES) return;
    const length = HEADER_BYTES + data.readUInt16BE(3);
    if (data[0] !== HANDSHAKE_RECORD || length > MAX_BYTES) finish();
    else if (data.length >= length) finish(data.subarray(0, length));
  }

  socket.on('readable', read).on('end', drop).on('error', drop).on('close', stop);
}
