import type { Request } from '../http/request.js';
import type { Identity } from '../intake/identity.js';
import type { SenderReader } from '../intake/sender.js';
import type { Assessment } from '../model/signal.js';
import type { SettledRead } from '../recording/settled-read.js';
import type { Work } from '../storage/work.js';
import { type AssessedRequest, findLive, findStored } from './assessed-request.js';
import { type Evidence, gatherEvidence } from './evidence.js';
import { listedFor, type ListEntry } from './lists.js';
import type { SignalRegistry } from './registry.js';

export interface Scored {
  assessment: Assessment;
  evidence: Evidence;
  listed: ListEntry | undefined;
}

interface Parts {
  identity: Identity;
  senders: SenderReader;
  registry: SignalRegistry;
  read: SettledRead;
}

/** Reads the evidence on a request or event and has the signals score it. It stores nothing. */
export class RiskScorer {
  constructor(private readonly parts: Parts) {}

  async ofRequest(req: Request): Promise<Scored> {
    const { identity } = this.parts;
    await identity.tokens.admit(req);
    const { session, userId } = identity.soFar(req);
    const sender = this.parts.senders.of(req);
    const live = {
      ...sender,
      req,
      // Lists and limits work on the whole address, also where only a part may be stored.
      ip: this.parts.senders.addressOf(req),
      headers: sender.headers.row,
      since: identity.stateOf(req).startedAt,
      at: Date.now(),
      userId,
      sessionRef: session,
      cookieHash: identity.browserOf(req),
    };
    return (await this.assess(() => findLive(live))) as Scored;
  }

  ofEvent(id: string): Promise<Scored | undefined> {
    return this.assess(() => findStored(id));
  }

  private async assess(find: () => Work<AssessedRequest | undefined>): Promise<Scored | undefined> {
    const found = await this.parts.read(function* () {
      const request = yield* find();
      if (!request) return undefined;
      const evidence = yield* gatherEvidence(request);
      return { evidence, listed: yield* listedFor(evidence) };
    });
    return (
      found && {
        ...found,
        assessment: await this.parts.registry.assess(found.evidence, found.listed),
      }
    );
  }
}
