export { trackHandshakes } from './track-handshakes.js';
