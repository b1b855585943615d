import { preview } from 'vite';

const { httpServer } = await preview({ preview: { host: '127.0.0.1', port: 0 } });
console.log(`http://127.0.0.1:${httpServer.address().port}`);
