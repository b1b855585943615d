import request from 'supertest';

export const CHROME =
  'Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36';
export const FIREFOX = 'Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0';
export const GOOGLEBOT = 'Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)';

/** An HTTP client with a cookie jar that tests can read and edit. */
export class Client {
  cookies = new Map<string, string>();

  constructor(
    public url: string,
    public headers: Record<string, string> = {},
  ) {}

  async send(method, path, headers = {}, body = undefined) {
    const cookie = [...this.cookies].map(([name, value]) => `${name}=${value}`).join('; ');
    const all = { 'user-agent': CHROME, ...(cookie && { cookie }), ...this.headers, ...headers };
    const response = await request(this.url)[method](path).set(all).send(body);
    for (const line of response.headers['set-cookie'] ?? []) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(line);
      if (value === '') this.cookies.delete(name);
      else this.cookies.set(name, value);
    }
    return response;
  }

  get(path, headers = {}) {
    return this.send('get', path, headers);
  }

  post(path, body = undefined, headers = {}) {
    return this.send('post', path, headers, body);
  }

  /** Posts a capture and gives `{ eventId, visitorId }`. */
  async capture(body: string | object, headers = {}) {
    const response = await this.post(
      '/fingerprint',
      typeof body === 'string' ? { id: body } : body,
      headers,
    );
    expect(response.status).toBe(200);
    return response.body;
  }
}
