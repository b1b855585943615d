import type { ServerResponse } from 'node:http';

/** Headers that speak to a CDN alone, and overrule Cache-Control there. */
const FOR_CDN = /^(surrogate-control|([\w-]+-)?cdn-cache-control)$/;

function allowsSharing(value: string): boolean {
  if (/\b(private|no-store|no-cache)\b(?!=)/i.test(value)) return false;
  const age = /\bs-maxage="?(\d+)/i.exec(value) ?? /\bmax-age="?(\d+)/i.exec(value);
  // Express's sendFile says "public, max-age=0", which a cache must ask the app about each time.
  return age ? Number(age[1]) > 0 : /\bpublic\b/i.test(value);
}

/** Whether a shared cache may hand this answer, with its cookies, to other people. */
export function isSharedByCaches(res: ServerResponse): boolean {
  return res
    .getHeaderNames()
    .filter((name) => name === 'cache-control' || FOR_CDN.test(name))
    .some((name) => allowsSharing(String(res.getHeader(name))));
}
