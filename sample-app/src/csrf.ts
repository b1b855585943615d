import type { NextFunction, Request, Response } from 'express';

/**
 * Browsers say where a request comes from, and a page cannot forge that. A token would need a
 * cookie, which a visitor who has refused recording should not be given.
 */
export function refuseCrossSiteForms(req: Request, res: Response, next: NextFunction): void {
  if (req.method === 'GET' || req.method === 'HEAD') return next();
  const { origin, host, 'sec-fetch-site': site } = req.headers;
  const own = site
    ? site === 'same-origin'
    : origin === undefined || origin === `${req.protocol}://${host}`;
  if (own) next();
  else res.status(403).type('text').send('This form was sent from another site.');
}
