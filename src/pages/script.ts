import { hash } from 'node:crypto';
import { MEASURE_CHECKS } from '../config/check-options.js';
import { type Config, withDefaults } from '../config/config.js';
import type { ScriptOptions } from '../config/options.js';
import { hasConsentRule } from '../intake/consent.js';
import { readLinkedId, readRecaptureMs, readTags } from '../intake/labels.js';
import { shape } from '../support/check.js';
import { escapeHtml } from '../support/escape-html.js';
import { AGENT_SOURCE } from './agent.generated.js';
import { versionOf } from './script.routes.js';

const INTEGRITY = `sha384-${hash('sha384', AGENT_SOURCE, 'base64')}`;
const VERSION = versionOf(AGENT_SOURCE);

/** What the server knows of the request that the tag is for. */
interface Known {
  /** Only on the redirect page, whose consent has just been checked. */
  next?: string;
  /** Of the session's last capture within `recaptureMs`, or 0. */
  capturedAt?: number;
}

export function scriptTag(
  config: Pick<Config, 'privacy' | 'skip' | 'script'>,
  base: string,
  given: ScriptOptions,
  { next, capturedAt }: Known = {},
): string {
  const options = withDefaults(config.script, given);
  const recaptureMs = readRecaptureMs(options.recaptureMs ?? 0);
  const { measure, scriptOrigins } = options;
  shape(MEASURE_CHECKS)({ measure, scriptOrigins }, 'options');
  const attributes: Record<string, string | boolean | null | undefined> = {
    async: true,
    src: `${base}/client.js?v=${VERSION}`,
    integrity: INTEGRITY,
    crossorigin: 'anonymous',
    nonce: options.nonce,
    'data-exclude': options.exclude?.join(),
    'data-debug': options.debug,
    'data-page-views': options.pageViews,
    'data-recapture-ms': recaptureMs > 0 && next === undefined && String(recaptureMs),
    'data-captured': capturedAt?.toString(),
    'data-measure': next === undefined && measure?.join(),
    'data-script-origins': next === undefined && scriptOrigins?.join(),
    // It takes too long for a page that the visitor waits on.
    'data-private-mode': options.privateMode && next === undefined,
    'data-wait-for-consent': options.waitForConsent,
    'data-token': options.token,
    'data-linked-id': readLinkedId(options.linkedId),
    'data-tags': readTags(options.tags),
    'data-honor-gpc': config.privacy.honorGpc,
    'data-honor-dnt': config.privacy.honorDnt,
    'data-no-consent-check': next !== undefined || !hasConsentRule(config),
    'data-next': next,
  };
  const text = Object.entries(attributes)
    .filter(([, value]) => value)
    .map(([name, value]) => (typeof value === 'string' ? `${name}="${escapeHtml(value)}"` : name));
  return `<script ${text.join(' ')}></script>`;
}
