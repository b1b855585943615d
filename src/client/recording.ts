import { Connection } from './connection.js';
import { EventQueue, type PageEvent } from './event-queue.js';
import { Patience } from './idle.js';
import { checkedLinkedId, checkedName, checkedTags } from './labels.js';
import type { LastCapture } from './last-capture.js';
import { type LoadMeasurer, Measuring } from './measuring.js';
import { watchPageViews } from './page-views.js';
import { pageUrl, warn, within } from './support.js';
import type { StoredToken } from './token.js';
import type { AgentOptions, Capture, CaptureOptions } from './types.js';

/** What the server knew when it wrote the tag. Not options: the host's script cannot set them. */
export interface TagSettings {
  checkConsent: boolean;
  honorGpc?: boolean;
  honorDnt?: boolean;
  /** The time of the session's last capture within `recaptureMs`, or 0 for none. */
  capturedAt?: number;
  loadMeasurer: LoadMeasurer;
  /** Called once a capture is on its way. */
  onPost?: () => void;
}

/** The longest that `headers()` holds up the app's own request. */
const HEADERS_WAIT_MS = 5000;

export const noCapture = (): Capture => ({ eventId: null, visitorId: null });

/** The agent's work from one `start()` until `stop()` or a refusal of consent. */
export class Recording {
  private readonly controller = new AbortController();
  private readonly connection: Connection;
  private readonly events: EventQueue;
  private readonly measuring: Measuring | undefined;
  private readonly patience = new Patience();
  private checking: Promise<void> | undefined;
  /** Whether an earlier capture serves for this page. */
  private served = false;
  private pageCapture: Promise<Capture> | undefined;
  private permission: Promise<boolean> | undefined;
  private starts = 0;
  private allowed = false;

  constructor(
    private readonly options: AgentOptions & { endpoint: string; recaptureMs: number },
    private readonly settings: TagSettings,
    private readonly token: StoredToken | undefined,
    private readonly last: LastCapture | undefined,
  ) {
    const { signal } = this.controller;
    this.connection = new Connection(options.endpoint, signal, token);
    this.events = new EventQueue(this.connection, signal);
    this.measuring = Measuring.of(options, signal);
    // The consent request or the capture may have failed for want of a network.
    addEventListener('online', () => this.proceed(), { signal });
  }

  get stopped(): boolean {
    return this.controller.signal.aborted;
  }

  start(): void {
    this.starts += 1;
    this.proceed();
  }

  /** For when someone waits for a capture. */
  hurry(): void {
    this.patience.end();
  }

  stop(): void {
    this.halt();
    this.token?.remove();
    this.last?.remove();
  }

  /** Leaves the stored token, which may be another tab's by now. */
  halt(): void {
    this.controller.abort();
  }

  /** Never makes a capture of its own: one that keeps failing must not slow each of the app's calls. */
  async headers(): Promise<Record<string, string>> {
    const { token, connection } = this;
    if (!token) return {};
    const ready = async (): Promise<Record<string, string>> => {
      await (this.checking ?? this.permission);
      if (!this.allowed) return {};
      const name = connection.tokenHeader();
      if (!token.fresh) await this.pageCapture;
      const header = await name;
      return !this.stopped && token.value ? { [header]: token.value } : {};
    };
    return within(HEADERS_WAIT_MS, ready()).catch(() => ({}));
  }

  /** The page's one capture. If it failed, the next call tries again. */
  get(permitted = false): Promise<Capture> {
    return (this.pageCapture ??= this.capture({}, permitted).then((capture) => {
      if (capture.eventId === null) this.pageCapture = undefined;
      return capture;
    }));
  }

  async capture(own: CaptureOptions, permitted = false): Promise<Capture> {
    try {
      const linkedId = checkedLinkedId(own.linkedId ?? this.options.linkedId);
      const tags = checkedTags(own.tags ?? this.options.tags);
      if (!permitted && !(await (this.permission = this.mayRecord()))) return noCapture();
      const url = pageUrl();
      // Events and the app's own requests wait for the token.
      if (!this.connection.awaitsToken) await this.patience.untilIdle();
      if (this.stopped) return noCapture();
      // Still in this script. A page that makes no capture is spared the libraries' set-up.
      const { readFingerprint } = await import('./fingerprint.js');
      const fingerprint = await readFingerprint(this.options);
      return await this.post(JSON.stringify({ ...fingerprint, url, linkedId, tags }));
    } catch (error) {
      warn('The capture failed.', error);
      return noCapture();
    } finally {
      this.connection.awaitsToken = false;
    }
  }

  track(given: unknown, tags: unknown): void {
    const name = checkedName(given);
    if (name === undefined) return;
    this.events.add({ kind: 'custom', url: pageUrl(), name, tags: checkedTags(tags) });
    // Events wait for consent, so a consent request that failed is made again.
    if (!this.allowed) this.proceed(true);
  }

  /** Does what is left of the page's own work: to get consent, and to capture unless one serves. */
  private proceed(hasEvents = false): void {
    const { recaptureMs, pageViews, token } = this.options;
    if (!recaptureMs || this.pageCapture) return void this.get();
    const at = this.settings.capturedAt;
    this.served ||= Boolean(at && Date.now() - at < recaptureMs && this.last?.is(at));
    if (this.served && (this.allowed || !(hasEvents || pageViews || token || this.measuring)))
      return;
    this.checking ??= (this.permission = this.mayRecord(!this.served && at !== 0))
      .then((allowed) => void (allowed && !this.served && this.get(true)))
      .catch((error: unknown) => warn('The agent failed.', error))
      .finally(() => (this.checking = undefined));
  }

  private async post(body: string): Promise<Capture> {
    while (this.connection.opening) await this.connection.opening;
    const pending = this.connection.post('', body);
    this.settings.onPost?.();
    const { ok, body: answer, problem } = await pending;
    if (ok && typeof answer.eventId === 'string') {
      if (typeof answer.token === 'string' && !this.stopped) this.token?.save(answer.token);
      // An event's id starts with its time.
      if (!this.stopped) this.last?.save(parseInt(answer.eventId.slice(0, 9), 36));
      const visitorId = typeof answer.visitorId === 'string' ? answer.visitorId : null;
      return { eventId: answer.eventId, visitorId };
    }
    // A null id is the server's refusal: consent was withdrawn since it was checked.
    if (ok && answer.eventId === null) this.stop();
    else if (!this.stopped) warn(`The capture failed: ${problem}`);
    return noCapture();
  }

  /** Asked before every capture, because consent can end while a page stays open. */
  private async mayRecord(aboutCapture = false): Promise<boolean> {
    await untilShown();
    const consent = optedOut(this.settings) ? false : await this.askServer(aboutCapture);
    if (consent === false) this.stop();
    if (!consent || this.stopped) return false;
    if (!this.allowed) {
      this.allowed = true;
      this.token?.load();
      this.connection.awaitsToken = this.token?.fresh === false;
      // In this order, a view that is reported as the page hides is still sent.
      const { options, measuring, events } = this;
      const viewed = (event: PageEvent): void => {
        measuring?.viewed(event.url);
        if (options.pageViews) events.add(event);
      };
      if (options.pageViews || measuring) watchPageViews(viewed, this.controller.signal);
      events.release();
      measuring?.start(this.settings.loadMeasurer, events);
    }
    return true;
  }

  /** Undefined when the server gave no answer, which permits nothing. */
  private async askServer(aboutCapture: boolean): Promise<boolean | undefined> {
    const { checkConsent } = this.settings;
    if (aboutCapture) this.token?.load();
    // Only a capture brings a token.
    const query =
      aboutCapture && this.token?.fresh !== false ? `?recaptureMs=${this.options.recaptureMs}` : '';
    if (!checkConsent && !query) return true;
    const starts = this.starts;
    const { ok, body, problem } = await this.connection.get(`/consent${query}`);
    if (ok && body.capturedAt && !this.stopped) {
      this.served = true;
      this.last?.save(Number(body.capturedAt));
    }
    if (!checkConsent || (ok && body.allowed === true)) return true;
    // A start() in the meantime means that the visitor has just agreed: this answer is stale.
    if (starts !== this.starts) return this.askServer(aboutCapture);
    if (ok && body.allowed === false) return false;
    if (!this.stopped) warn(`Nothing is recorded, as the consent request failed: ${problem}`);
    return undefined;
  }
}

function optedOut({ honorGpc, honorDnt }: TagSettings): boolean {
  const { globalPrivacyControl } = navigator as { globalPrivacyControl?: boolean };
  return Boolean((honorGpc && globalPrivacyControl) || (honorDnt && navigator.doNotTrack === '1'));
}

/** Chromium runs the scripts of a prerendered page that nobody may ever open. */
async function untilShown(): Promise<void> {
  if (!(document as { prerendering?: boolean }).prerendering) return;
  await new Promise((resolve) => document.addEventListener('prerenderingchange', resolve));
}
