import { isOwnHost, webUrl } from '../http/origin.js';
import { originOf, type Request } from '../http/request.js';
import { InputError } from '../support/input-error.js';

const MAX_LENGTH = 8192;

/**
 * Where the redirect page may send the browser. The answer is rebuilt from the parsed URL and never
 * echoed, so that the browser cannot read it differently than this check did.
 */
export function validNext(
  req: Request,
  given: readonly string[],
  allowedHosts: readonly string[],
): string {
  if (given.length > 1) throw new InputError('next was given more than once.');
  const [text = ''] = given;
  if (text.length > MAX_LENGTH) throw new InputError(`next is over ${MAX_LENGTH} characters long.`);
  const home = `${originOf(req)}/`;
  const url = webUrl(text, home);
  if (!url) throw new InputError('next must be a path or an http(s) URL.');
  if (url.username || url.password)
    throw new InputError('next must not hold a user name or password.');

  if (url.origin === new URL(home).origin) {
    // A path keeps the browser's own scheme and host, which a proxy may hide from the app.
    if (url.pathname.startsWith('//'))
      throw new InputError('The path of next must not start with "//".');
    return url.href.slice(url.origin.length);
  }
  const allowed = allowedHosts.some(
    (host) => new URL(`${url.protocol}//${host}`).host === url.host,
  );
  if (allowed || isOwnHost(req, url)) return url.href;
  throw new InputError('next leads to another host, which is not in redirect.allowedHosts.');
}
