import { type HostRequest, requireRequest } from '../http/request.js';
import { type UserId, userIdText } from '../model/user-id.js';
import type { CompleteRead } from '../recording/complete-read.js';
import type { Recorder } from '../recording/recorder.js';
import { type Device, devicesOf } from './devices.js';
import { keysOf, type SessionInfo, sessionsOf } from './queries.js';

interface Parts {
  complete: CompleteRead;
  recorder: Recorder;
}

/** Which sessions and devices belong to a user. A list that may be short is a rejection. */
export class UserSessionService {
  /** @internal */
  constructor(private readonly parts: Parts) {}

  /** The keys that the session store knows the user's sessions by, newest first. Some have ended. */
  async keysFor(userId: UserId): Promise<string[]> {
    const id = userIdText(userId);
    return this.parts.complete.of(id, () => keysOf(id));
  }

  /** Newest first. */
  async listFor(userId: UserId): Promise<SessionInfo[]> {
    const id = userIdText(userId);
    return this.parts.complete.of(id, () => sessionsOf(id));
  }

  /** The browsers in the user's recorded events, most recently used first. At most 1,000. */
  async devicesFor(userId: UserId): Promise<Device[]> {
    const id = userIdText(userId);
    return this.parts.complete.of(id, () => devicesOf(id));
  }

  /** Links the request's session to the user, unless the request may not be recorded. */
  async link(req: HostRequest, userId: UserId): Promise<void> {
    await this.parts.recorder.link(requireRequest(req), userIdText(userId));
  }
}
