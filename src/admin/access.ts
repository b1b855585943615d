import { readBody } from '../http/body.js';
import { readCookie, setCookie } from '../http/cookies.js';
import { isCrossOrigin } from '../http/origin.js';
import type { Request } from '../http/request.js';
import type { Call } from '../http/route.js';
import { StatusError } from '../http/status-error.js';
import { randomText, sameSecret } from '../support/digest.js';
import { InputError } from '../support/input-error.js';
import type { AdminParts } from './scope.js';

/** The admin's own, so that a form needs no session of the host's and starts none. */
const COOKIE = 'fp_admin';

export async function isAdmitted(
  { config, passes, reporter }: AdminParts,
  req: Request,
): Promise<boolean> {
  if (passes) return passes.admits(req);
  try {
    return (await config.admin?.authorize?.(req)) === true;
  } catch (error) {
    reporter.failure('admin.authorize failed, so the request was refused', error);
    return false;
  }
}

function cookieOf(req: Request): string | undefined {
  const value = readCookie(req, COOKIE);
  return value !== undefined && /^[\w-]{32}$/.test(value) ? value : undefined;
}

const sign = ({ salted }: AdminParts, cookie: string): string => salted(`admin form:${cookie}`);

/** The token for a page's forms. Call once per page: it may set the cookie. */
export function formToken(parts: AdminParts, { req, res }: Call): string {
  const held = cookieOf(req);
  const value = held ?? randomText(24);
  if (!held) setCookie(req, res, parts.reporter, () => ({ name: COOKIE, value }));
  return sign(parts, value);
}

/** The fields of a form that one of the admin's own pages sent from this browser. */
export async function readForm(parts: AdminParts, req: Request): Promise<URLSearchParams> {
  if (isCrossOrigin(req)) {
    throw new StatusError(
      403,
      'forbidden',
      'The form came from another site. Nothing was changed.',
    );
  }
  const [cookie, { token, ...fields }] = [cookieOf(req), await readBody(req)];
  if (!cookie || typeof token !== 'string' || !sameSecret(token, sign(parts, cookie))) {
    const message = 'The form has expired, so nothing was changed. Reload its page and try again.';
    throw new StatusError(403, 'forbidden', message);
  }
  if (Object.values(fields).some((value) => typeof value !== 'string'))
    throw new InputError('Each field of the form must be one text.');
  return new URLSearchParams(fields as Record<string, string>);
}
