import { resolve } from 'node:path';
import { createApp } from './app.js';
import { ensureSimulatedTraffic } from './simulation/ensure.js';

const port = process.env.PORT || '3000';
const dataFile = resolve(
  process.env.SAMPLE_DATA_FILE || resolve(import.meta.dirname, '../data.sqlite'),
);

try {
  if (!/^\d+$/.test(port) || Number(port) > 65_535) {
    throw new Error(`PORT must be a number up to 65535, not "${port}".`);
  }
  await ensureSimulatedTraffic(dataFile);
  const app = await createApp(dataFile);
  // Lets the library write what is still queued when the process is told to stop.
  app.enableShutdownHooks();
  await app.listen(Number(port), '127.0.0.1');
  const url = await app.getUrl();
  console.log(`Sample app: ${url}\nAdmin:      ${url}/fingerprint/admin`);
} catch (error) {
  const { code, message } = error as NodeJS.ErrnoException;
  console.error(code === 'EADDRINUSE' ? `Port ${port} is in use. Set PORT to another.` : message);
  process.exit(1);
}
