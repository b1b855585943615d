import { parse } from 'cookie';
import type { Request, Response } from 'express';

const COOKIE = 'opt_out';
const ONE_YEAR = 365 * 24 * 60 * 60 * 1000;

export function hasOptedOut(req: Request): boolean {
  return parse(req.headers.cookie ?? '')[COOKIE] === '1';
}

export function setOptOut(res: Response, optedOut: boolean): void {
  if (optedOut) res.cookie(COOKIE, '1', { httpOnly: true, sameSite: 'lax', maxAge: ONE_YEAR });
  else res.clearCookie(COOKIE);
}

/** For the notice on every page. */
export function recordingState(req: Request): { on: boolean; gpc: boolean } {
  const gpc = req.headers['sec-gpc'] === '1';
  return { on: !gpc && !hasOptedOut(req), gpc };
}
