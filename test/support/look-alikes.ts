import { computer } from './captures.js';

/** A new browser on a simulated machine of this model, with its `visitorId` and capture's `eventId`. */
export async function laptop(app, headers = {}, model = 'A') {
  const client = app.client(headers);
  return Object.assign(client, await client.capture(computer(model)));
}

/** Two browsers that have been taken for one visitor. */
export async function twins(app, headers = {}) {
  const [a, b] = [await laptop(app, headers), await laptop(app, headers)];
  expect(b.visitorId).toBe(a.visitorId);
  return [a, b];
}

export const visitorNow = async (app, { eventId }) => (await app.fp.events.get(eventId)).visitorId;

export const assess = (app, client) => app.during(client, (req) => app.fp.risk.assess(req));
