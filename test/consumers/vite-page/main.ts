import { type Capture, createAgent } from 'nest-fingerprint/client';

const api = new URLSearchParams(location.search).get('api');
const agent = createAgent({ endpoint: `${api}/fingerprint`, pageViews: true });
const capture: Capture = await agent.get();
document.querySelector('output')?.append(JSON.stringify(capture));
