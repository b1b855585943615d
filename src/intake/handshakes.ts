import { LRUCache } from 'lru-cache';
import type { Config } from '../config/config.js';
import { headerOf, type Request } from '../http/request.js';
import { handshakeOf, type Ja4, ja4Of, SOCKET_JA4 } from '../model/handshake.js';
import type { Reporter } from '../support/reporter.js';
import { clean } from '../support/text.js';

/** Akamai's format: settings, window update, priority frames, order of the pseudo-headers. */
const HTTP2 = /^(\d{1,5}:\d{1,10}(?:[;,]\d{1,5}:\d{1,10}){0,13})?\|\d*\|[\d:,]*\|([a-z,]{1,15})$/;

const UNREADABLE =
  "A header in tls.http2Headers was ignored. Have the proxy pass the text of the fingerprint, such as '2:0;4:6291456|15663105|0|m,a,s,p', and not its hash.";

/** What is known of the connection that a request came over. */
export interface Transport {
  ja4: Ja4 | undefined;
  ja3: string | null;
  http2: string | null;
}

const isGrease = (setting: string): boolean => (parseInt(setting) & 0x0f0f) === 0x0a0a;

/** Keeps the settings and the order. The frames between them vary within one connection. */
function http2Of(text: string): string | null {
  const [, settings = '', order] = HTTP2.exec(text) ?? [];
  const kept = settings.split(/[;,]/).filter((setting) => !isGrease(setting));
  return order === undefined ? null : `${kept.join(';')}|${order}`;
}

/** `_parent` is the TCP socket under a TLS socket. */
function ownJa4({ socket }: Request): Ja4 | undefined {
  return (socket as { _parent?: { [SOCKET_JA4]?: Ja4 } } | undefined)?._parent?.[SOCKET_JA4];
}

/** Reads TLS and HTTP/2 fingerprints from a trusted proxy's headers, or from the app's own socket. */
export class HandshakeReader {
  private readonly recent = new LRUCache<string, Ja4>({
    max: 500,
    maxSize: 500_000,
    sizeCalculation: (_ja4, text) => text.length + 1,
    memoMethod: (text) => {
      const handshake = handshakeOf(text);
      return handshake ? ja4Of(handshake) : { hashed: clean(text, 255), raw: null };
    },
  });

  constructor(
    private readonly names: Config['tls'],
    private readonly reporter: Reporter,
  ) {}

  /** `forwarded`: the peer passed the request on, so the socket's handshake is the peer's own. */
  of(req: Request, trusted: boolean, forwarded: boolean): Transport {
    const own = forwarded ? undefined : ownJa4(req);
    if (own || !trusted) return { ja4: own, ja3: null, http2: null };
    const sent = (names: readonly string[]): string[] =>
      names.filter((name) => req.headers[name]).map((name) => headerOf(req.headers, name) ?? '');
    const ja4s = sent(this.names.ja4Headers).map((text) => this.recent.memo(text));
    const [ja3] = sent(this.names.ja3Headers);
    const [settings] = sent(this.names.http2Headers);
    const http2 = settings === undefined ? null : http2Of(settings);
    if (settings !== undefined && http2 === null) this.reporter.warnOnce(UNREADABLE);
    return {
      ja4: ja4s.find(({ raw }) => raw) ?? ja4s[0],
      ja3: ja3 === undefined ? null : clean(ja3, 255),
      http2,
    };
  }
}
