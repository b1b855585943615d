import { Actions } from '../actions/actions.js';
import { readBody } from '../http/body.js';
import { readCookie, setCookie } from '../http/cookies.js';
import { isCrossOrigin } from '../http/origin.js';
import type { Request } from '../http/request.js';
import type { Call } from '../http/route.js';
import { StatusError } from '../http/status-error.js';
import { randomText, sameSecret } from '../support/digest.js';
import { InputError } from '../support/input-error.js';
import { clean } from '../support/text.js';
import { within } from '../support/time.js';
import type { AdminParts } from './scope.js';

/** The admin's own, so that a form needs no session of the host's and starts none. */
const COOKIE = 'fp_admin';

const NAME_MS = 3000;

/** If the host fails, the action is logged without a name. */
async function staffNameOf({ config, reporter }: AdminParts, req: Request): Promise<string | null> {
  try {
    const name = await within(NAME_MS, 'it', Promise.resolve(config.admin?.staffName?.(req)));
    if (name === undefined || name === null) return null;
    if (typeof name !== 'string' && typeof name !== 'number') throw new Error('it gave no string');
    return clean(String(name), 255).trim() || null;
  } catch (error) {
    reporter.failure('admin.staffName failed', error);
    return null;
  }
}

/** What the request's sender can do, under their name. Nothing if they are not admitted. */
export async function admit(parts: AdminParts, req: Request): Promise<Actions | undefined> {
  const { config, passes, reporter } = parts;
  if (passes) {
    const pass = await passes.heldBy(req);
    return pass && new Actions(parts, () => ({ via: 'admin', actor: pass.staff_name }));
  }
  try {
    if ((await config.admin?.authorize?.(req)) !== true) return undefined;
  } catch (error) {
    reporter.failure('admin.authorize failed, so the request was refused', error);
    return undefined;
  }
  return new Actions(parts, async () => ({ via: 'admin', actor: await staffNameOf(parts, req) }));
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

/** A form's fields. They are `proven` if one of the admin's own pages sent them from this browser. */
export async function readForm(
  parts: AdminParts,
  req: Request,
): Promise<{ fields: URLSearchParams; proven: boolean }> {
  if (isCrossOrigin(req)) {
    throw new StatusError(
      403,
      'forbidden',
      'The form came from another site. Nothing was changed.',
    );
  }
  const [cookie, { token, ...fields }] = [cookieOf(req), await readBody(req)];
  if (Object.values(fields).some((value) => typeof value !== 'string'))
    throw new InputError('Each field of the form must be one text.');
  return {
    fields: new URLSearchParams(fields as Record<string, string>),
    proven:
      cookie !== undefined && typeof token === 'string' && sameSecret(token, sign(parts, cookie)),
  };
}
