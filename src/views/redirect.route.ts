import { hash } from 'node:crypto';
import type { Recorder } from '../capture/recorder.js';
import type { Context } from '../config/context.js';
import type { RedirectPage } from '../config/options.js';
import { html, nonceOf } from '../http/response.js';
import type { Route } from '../http/route.js';
import { mayRecord } from '../privacy/consent.js';
import { escapeHtml } from './escape.js';
import { validNext } from './next.js';
import { scriptTag } from './script.js';

const STYLE =
  ':root{color-scheme:light dark}body{margin:0;min-height:100vh;display:grid;place-items:center;' +
  'font:1rem/1.5 system-ui,sans-serif;text-align:center}h1{font-size:1.25rem;margin:0}';

const POLICY =
  `default-src 'none'; script-src 'self'; connect-src 'self'; img-src 'self' data:; ` +
  `style-src 'sha256-${hash('sha256', STYLE, 'base64')}'; base-uri 'none'; frame-ancestors 'self'`;

function defaultPage({ next, head }: RedirectPage): string {
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Redirecting…</title>
<style>${STYLE}</style>
${head}
</head>
<body>
<main>
<h1>One moment…</h1>
<p>If nothing happens, <a href="${escapeHtml(next)}">continue to the page</a>.</p>
</main>
</body>
</html>
`;
}

export function redirectUrl(base: string, next: unknown): string {
  const text = typeof next === 'string' || next instanceof URL ? String(next) : '/';
  return `${base}?${new URLSearchParams({ next: text }).toString()}`;
}

export function redirectRoute(context: Context, recorder: Recorder): Route {
  const { config, reporter } = context;
  const { delayMs, allowedHosts, render } = config.redirect;
  return {
    method: 'GET',
    path: '',
    async handle({ req, res, query, base }) {
      const next = validNext(req, query.getAll('next'), allowedHosts);
      const plain = { status: 302, headers: { location: next } };
      if (!(await mayRecord(context, req))) return plain;
      await recorder.record(req, true);

      // Browsers read only whole seconds here.
      const refresh = `<meta http-equiv="refresh" content="${Math.ceil(delayMs / 1000)};url=${escapeHtml(next)}">`;
      const page = {
        next,
        delayMs,
        head: `${refresh}\n${scriptTag(config, base, { nonce: nonceOf(res) }, next)}`,
      };
      const headers = { 'x-robots-tag': 'noindex' };
      if (!render)
        return html(200, defaultPage(page), { ...headers, 'content-security-policy': POLICY });
      try {
        return html(200, await render(page, req), headers);
      } catch (error) {
        reporter.failure('redirect.render failed', error);
        return plain;
      }
    },
  };
}
