import assert from 'node:assert/strict';

const USER_AGENT =
  'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36';

/** A client with a cookie jar. Any answer but 200 fails. */
function visitor(origin) {
  const jar = new Map();
  const request = async (path, body) => {
    const response = await fetch(origin + path, {
      method: body ? 'POST' : 'GET',
      body: body && JSON.stringify(body),
      headers: {
        'user-agent': USER_AGENT,
        cookie: [...jar.values()].join('; '),
        ...(body && { 'content-type': 'application/json' }),
      },
    });
    for (const line of response.headers.getSetCookie()) {
      jar.set(line.split('=')[0], line.split(';')[0]);
    }
    const text = await response.text();
    assert.equal(response.status, 200, `${path}: ${text}`);
    return text;
  };
  return { jar, text: request, json: async (...args) => JSON.parse(await request(...args)) };
}

/** Record, capture and count, against a consumer on an empty database. */
export async function journey(origin, { sessionCookie } = {}) {
  const [first, second] = [visitor(origin), visitor(origin)];
  const { views, script } = await first.json('/articles/hello');
  assert.equal(views, 1);
  if (sessionCookie) assert.ok(first.jar.has(sessionCookie));

  assert.match(await first.text(/src="([^"]+)"/.exec(script)[1]), /nestFingerprint/);
  const url = `${origin}/articles/hello`;
  const { eventId, visitorId } = await first.json('/fingerprint', { id: 'a'.repeat(32), url });
  const event = await first.json(`/events/${eventId}`);
  assert.ok(visitorId);
  assert.deepEqual([event.kind, event.url, event.visitorId], ['browser', url, visitorId]);

  assert.equal((await first.json('/articles/hello')).views, 1);
  assert.equal((await second.json('/articles/hello')).views, 2);
  assert.match(await second.text('/fingerprint?next=/articles/hello'), /client\.js/);

  const admin = await first.text('/fingerprint/admin');
  const stylesheet = /<link rel="stylesheet" href="([^"]+)"/.exec(admin)[1];
  assert.match(await first.text(stylesheet.replace(/&#x2F;/g, '/').replace(/&#x3D;/g, '=')), /{/);
}
