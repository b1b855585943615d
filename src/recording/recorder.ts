import type { Config } from '../config/config.js';
import { PerRequest } from '../http/per-request.js';
import type { Request } from '../http/request.js';
import { rawResponse } from '../http/response.js';
import type { Consent } from '../intake/consent.js';
import type { Identity } from '../intake/identity.js';
import { isPageView, type RecordBuilder } from '../intake/record-builder.js';
import type { Outcome, PageViewRecord, StoredRecord } from '../model/record.js';
import type { Reporter } from '../support/reporter.js';
import type { AutoLink } from './auto-link.js';
import type { RecordWriter } from './store.js';
import type { Vouching } from './vouching.js';

export type WriteResult = Outcome | 'queued' | 'dropped';

interface Recording {
  record: PageViewRecord | undefined;
  /** Set when there is something to wait for. Never rejects. */
  pending: Promise<WriteResult | undefined> | undefined;
}

interface Parts {
  config: Pick<Config, 'autoLink' | 'skip' | 'writes'>;
  consent: Consent;
  identity: Identity;
  builder: RecordBuilder;
  autoLink: AutoLink;
  writer: RecordWriter;
  vouching: Vouching;
  reporter: Reporter;
}

/** Turns requests into records and hands them to the writer. */
export class Recorder {
  /** Set at shutdown: a request that is still running must not leave its record behind. */
  closing = false;
  private readonly recordings = new PerRequest<Recording>();

  constructor(private readonly parts: Parts) {}

  /** Records the request, once however often it is called. Never throws or rejects. */
  record(req: Request, link = this.parts.config.autoLink): Promise<unknown> | undefined {
    const known = this.recordings.get(req);
    if (known) return known.pending;
    const recording = this.recordings.set(req, { record: undefined, pending: undefined });
    const allowed = isPageView(req) && this.parts.consent.allowsEvent(req);
    if (allowed === false) return undefined;
    return (recording.pending =
      allowed === true
        ? this.begin(req, recording, link)
        : allowed.then((yes) =>
            yes ? this.begin(req, recording, link) : this.passOver(req, link),
          ));
  }

  /** Records the request unless it has been, and tells what became of its record. */
  async outcomeOf(req: Request): Promise<{ record?: PageViewRecord; result?: WriteResult }> {
    void this.record(req);
    const recording = this.recordings.get(req);
    const result = await recording?.pending;
    return { record: recording?.record, result };
  }

  /** Links the request's session, which is started if need be, to the user. */
  async link(req: Request, userId: string): Promise<void> {
    if (!(await this.parts.consent.allows(req))) return;
    // The route may come before the router, and the host may yet start a session in it.
    this.parts.autoLink.watch(req);
    await this.submit(req, {
      kind: 'link',
      who: this.parts.identity.who(req, userId),
      ifUnclaimed: false,
    });
  }

  /** Links the signed-in user, if there is one. Never rejects. */
  async remember(req: Request): Promise<void> {
    const userId = this.parts.identity.userId(req);
    if (userId === null) return;
    await this.link(req, userId).catch((error: unknown) => {
      this.parts.reporter.failure('A session could not be linked', error);
    });
  }

  /** Writes as the `writes.mode` option says. */
  submit(req: Request, record: StoredRecord): Promise<WriteResult> | undefined {
    const { config, writer, vouching } = this.parts;
    vouching.follow(req, record.who);
    if (config.writes.mode === 'durable' || this.closing) return writer.commit(record);
    return writer.add(record) ? undefined : Promise.resolve('dropped');
  }

  /** A skipped request links as a recorded one would have. */
  private async passOver(req: Request, link: boolean): Promise<undefined> {
    if (link && this.parts.config.skip) await this.remember(req);
  }

  /** The record is written before the host answers, so an error follows in one of its own. */
  private watchStatus(req: Request, { who, token }: PageViewRecord): void {
    const res = this.parts.identity.responseOf(req);
    if (!res) return;
    const raw = rawResponse(res);
    raw.on('finish', () => {
      if (raw.statusCode < 400) return;
      const failed = { token, status: raw.statusCode };
      this.parts.writer.add({ kind: 'link', who, ifUnclaimed: true, failed });
    });
  }

  private begin(
    req: Request,
    recording: Recording,
    link: boolean,
  ): Promise<WriteResult> | undefined {
    try {
      recording.record = this.parts.builder.ofRequest(req, link);
      this.watchStatus(req, recording.record);
      return this.submit(req, recording.record);
    } catch (error) {
      this.parts.reporter.failure('A request could not be recorded', error);
      return undefined;
    }
  }
}
