import { hash } from 'node:crypto';
import type { Config } from '../config/config.js';
import type { RedirectPage } from '../config/options.js';
import { html, nonceOf } from '../http/response.js';
import type { Route } from '../http/route.js';
import type { Consent } from '../intake/consent.js';
import type { Recorder } from '../recording/recorder.js';
import { escapeHtml } from '../support/escape-html.js';
import type { Reporter } from '../support/reporter.js';
import { validNext } from './next.js';
import { scriptTag } from './script.js';

const STYLE =
  ':root{color-scheme:light dark}body{margin:0;min-height:100vh;display:grid;place-items:center;' +
  'font:1rem/1.5 system-ui,sans-serif;text-align:center}h1{font-size:1.25rem;margin:0}';

const source = (text: string): string => `'sha256-${hash('sha256', text, 'base64')}'`;

/**
 * Follows the agent's tag. A refresh alone is not enough: it waits for a script that hangs, and
 * after more than a second it leaves this page in the history. Taking `data-next` from the tag
 * keeps the agent and this timer from both navigating.
 */
const timerScript = (delayMs: number): string =>
  '{const tag=document.currentScript.previousElementSibling.dataset;setTimeout(()=>' +
  `{const{next}=tag;delete tag.next;if(next)location.replace(next)},${delayMs})}`;

function defaultPage({ next, head }: RedirectPage): string {
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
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

interface Parts {
  config: Pick<Config, 'redirect' | 'privacy' | 'skip' | 'script'>;
  consent: Consent;
  recorder: Recorder;
  reporter: Reporter;
}

export function redirectRoute({ config, consent, recorder, reporter }: Parts): Route {
  const { delayMs, allowedHosts, render } = config.redirect;
  // The page is recorded already, and has no banner: the server's rule has answered, if there is one.
  const overrides = { pageViews: false, ...(config.privacy.consent && { waitForConsent: false }) };
  const timer = timerScript(delayMs);
  const policy =
    `default-src 'none'; script-src 'self' ${source(timer)}; connect-src 'self'; ` +
    `img-src 'self' data:; style-src ${source(STYLE)}; base-uri 'none'; frame-ancestors 'self'`;
  return {
    method: 'GET',
    path: '',
    hostsPage: render !== undefined,
    async handle({ req, res, query, base }) {
      const next = validNext(req, query.getAll('next'), allowedHosts);
      const plain = { status: 302, headers: { location: next } };
      await recorder.record(req, true);
      if (!(await consent.allowsEvent(req))) return plain;

      const nonce = nonceOf(res);
      const refresh = (seconds: number): string =>
        `<meta http-equiv="refresh" content="${seconds};url=${escapeHtml(next)}">`;
      const head = [
        `<noscript>${refresh(0)}</noscript>`,
        // For a custom page whose policy blocks the timer. Browsers read only whole seconds here.
        refresh(Math.ceil(delayMs / 1000)),
        scriptTag(config, base, { ...overrides, nonce }, { next }),
        `<script${nonce ? ` nonce="${escapeHtml(nonce)}"` : ''}>${timer}</script>`,
      ].join('\n');
      const page = { next, delayMs, head };
      const headers = { 'x-robots-tag': 'noindex' };
      if (!render)
        return html(200, defaultPage(page), { ...headers, 'content-security-policy': policy });
      try {
        return html(200, await render(page, req), headers);
      } catch (error) {
        reporter.failure('redirect.render failed', error);
        return plain;
      }
    },
  };
}
