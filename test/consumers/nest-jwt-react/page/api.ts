import { createAgent } from 'nest-fingerprint/client';

export const API = String(new URLSearchParams(location.search).get('api'));
export const agent = createAgent({ endpoint: `${API}/api/fingerprint`, token: true });

let accessToken = '';

export async function call(path: string, body?: object) {
  const response = await fetch(`${API}/api${path}`, {
    method: body ? 'POST' : 'GET',
    body: body && JSON.stringify(body),
    headers: {
      ...(await agent.headers()),
      authorization: `Bearer ${accessToken}`,
      'content-type': 'application/json',
    },
  });
  return response.json();
}

/** Each load gets another access token, as it would from a refresh. */
export const signedIn = call('/login', {}).then((answer) => (accessToken = answer.accessToken));
