import type { Sightings } from '../intake/sender.js';
import type { Context } from '../core/services.js';
import { readSettled } from '../recording/settled-read.js';
import { addressOf, type Request } from '../http/request.js';
import type { Identity } from '../intake/identity.js';
import type { Work } from '../storage/work.js';
import { type Evidence, gatherEvidence } from './evidence.js';
import { type ListEntry, listedFor } from './lists.js';
import type { Registry } from './registry.js';
import type { Assessment } from '../model/signal.js';
import { type Subject, subjectOfEvent, subjectOfRequest } from './assessed-request.js';

export interface Assessed {
  assessment: Assessment;
  evidence: Evidence;
  listed: ListEntry | undefined;
}

/** Reads the evidence on a request or event and has it judged. It stores nothing. */
export class Assessor {
  constructor(
    private readonly context: Context,
    private readonly identity: Identity,
    private readonly sightings: Sightings,
    private readonly registry: Registry,
  ) {}

  async ofRequest(req: Request): Promise<Assessed> {
    const { identity } = this;
    const { sessionKey: key, userId } = identity.soFar(req);
    const seen = this.sightings.of(req);
    const live = {
      ...seen,
      req,
      // Lists and limits work on the whole address, also where only a part may be stored.
      ip: addressOf(req),
      headers: seen.headers.row,
      since: identity.exchange(req).startedAt,
      at: Date.now(),
      userId,
      sessionHash: key === undefined ? null : identity.hashOf(key),
      cookieHash: identity.visitorCookie.hashOf(req),
    };
    return (await this.assess(() => subjectOfRequest(live))) as Assessed;
  }

  ofEvent(id: string): Promise<Assessed | undefined> {
    return this.assess(() => subjectOfEvent(id));
  }

  private async assess(
    findSubject: () => Work<Subject | undefined>,
  ): Promise<Assessed | undefined> {
    const found = await readSettled(this.context, function* () {
      const subject = yield* findSubject();
      if (!subject) return undefined;
      const evidence = yield* gatherEvidence(subject);
      return { evidence, listed: yield* listedFor(evidence) };
    });
    return (
      found && { ...found, assessment: await this.registry.assess(found.evidence, found.listed) }
    );
  }
}
