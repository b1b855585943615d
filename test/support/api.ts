import { Ajv2020 } from 'ajv/dist/2020.js';
import { startApp } from './app.js';

export const [KEY, NEXT_KEY] = [
  'first-key-0123456789-0123456789',
  'second-key-0123456789-0123456789',
];
export const API = '/fingerprint/api/v1';
export const bearer = (key) => ({ authorization: `Bearer ${key}` });

/** The document leaves room for new fields. Here, one that it does not describe is a failure. */
export const closed = (document) =>
  JSON.parse(JSON.stringify(document), (_key, value) =>
    value?.type === 'object' && value.properties
      ? { ...value, additionalProperties: false }
      : value,
  );

/** `call` checks every answer against the served document. */
export async function startApi(setup: any = {}, api = {}) {
  const app = await startApp({ ...setup, options: { api: { keys: [KEY, NEXT_KEY], ...api } } });
  const document = (await app.client().get(`${API}/openapi.json`, bearer(NEXT_KEY))).body;
  const formats = { date: /^\d{4}-\d\d-\d\d$/, 'date-time': /^\d{4}-\d\d-\d\dT[\d:.]+Z$/ };
  const ajv = new Ajv2020({ strict: false, formats }).addSchema(closed(document), 'api');
  const templateOf = (path) =>
    Object.keys(document.paths).find((one) =>
      new RegExp(`^${one.replace(/{\w+}/, '[^/]+')}(\\?|$)`).test(path),
    );
  async function call(method, path, body = undefined, headers: object = bearer(KEY)) {
    const response = await app.client().send(method, API + path, headers, body);
    const described = document.paths[templateOf(path)][method].responses[response.status];
    const validate = ajv.getSchema(`api${described.content[response.type].schema.$ref}`);
    expect(validate(response.body) || validate.errors).toBe(true);
    return response;
  }
  return { app, document, call, get: async (path) => (await call('get', path)).body };
}
