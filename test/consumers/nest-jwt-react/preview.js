import { preview } from 'vite';

const settings = { build: { outDir: 'site' }, preview: { host: '127.0.0.1', port: 0 } };
console.log(`http://127.0.0.1:${(await preview(settings)).httpServer.address().port}`);
