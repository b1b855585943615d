import type { Recorder } from '../recording/recorder.js';
import type { Context } from '../core/services.js';
import type { UserId } from '../config/options.js';
import { readSettled } from '../recording/settled-read.js';
import { type HostRequest, requireRequest } from '../http/request.js';
import { sql } from '../storage/sql.js';
import { select } from '../storage/work.js';
import { type Device, devicesOf } from './devices.js';
import { userIdText } from '../intake/identity.js';
import {
  selectSessions,
  type SessionInfo,
  type SessionInfoRow,
  toSessionInfo,
} from './queries.js';

/** Which sessions and devices belong to a user. */
export class UserSessionService {
  /** @internal */
  constructor(
    private readonly context: Context,
    private readonly recorder: Recorder,
  ) {}

  /** The keys that the session store knows the user's sessions by, newest first. Some have ended. */
  async keysFor(userId: UserId): Promise<string[]> {
    const statement = sql`SELECT session_key FROM fingerprint_sessions
      WHERE user_id = ${userIdText(userId)} ORDER BY id DESC`;
    const rows = await readSettled(this.context, () => select<{ session_key: string }>(statement));
    return rows.map((row) => row.session_key);
  }

  /** Newest first. */
  async listFor(userId: UserId): Promise<SessionInfo[]> {
    const statement = selectSessions(sql`s.user_id = ${userIdText(userId)}`);
    return (await readSettled(this.context, () => select<SessionInfoRow>(statement))).map(
      toSessionInfo,
    );
  }

  /** The browsers in the user's recorded events, most recently used first. At most 1,000. */
  async devicesFor(userId: UserId): Promise<Device[]> {
    const id = userIdText(userId);
    return readSettled(this.context, () => devicesOf(id));
  }

  /** Links the request's session to the user, unless the request may not be recorded. */
  async link(req: HostRequest, userId: UserId): Promise<void> {
    await this.recorder.link(requireRequest(req), userIdText(userId));
  }
}
