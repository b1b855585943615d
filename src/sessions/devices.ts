import { selectEvents } from '../events/queries.js';
import { probablySameMachine } from '../matching/index.js';
import { labelsOf } from '../model/client-labels.js';
import type { EventRow } from '../model/event-row.js';
import type { ClientInfo } from '../model/event.js';
import { componentsOf } from '../model/record.js';
import { anyOf } from '../storage/dialect.js';
import { sql } from '../storage/sql.js';
import { selectEach, type Work } from '../storage/work.js';
import { trustOf } from '../visitors/trust-rows.js';
import { type Group, groupsOf } from './user-events.js';

/** One browser that a user has used. The client fields are those of its latest event. */
export interface Device extends ClientInfo {
  /** Null if it never made a capture; it is then told from others by its headers alone. */
  visitorId: string | null;
  userAgent: string;
  lastIp: string | null;
  firstSeenAt: Date;
  lastSeenAt: Date;
  /** The user's other browsers that probably run on the same machine, by visitor id. */
  sameMachineAs: string[];
  /** When the user's trust in it ends. Null if there is none. */
  trustedUntil: Date | null;
}

interface Listed {
  stableHash: string;
  device: Device;
}

/** One entry per visitor. Events without one join the only visitor that sent the same headers. */
function mergeGroups(groups: readonly Group[]): Group[] {
  const devices = new Map<number | string, Group>();
  for (const group of groups) {
    const owners = groups.filter(
      (other) => other.visitor_id !== null && other.stable_hash === group.stable_hash,
    );
    const visitorId =
      group.visitor_id ?? (owners.length === 1 ? (owners[0] as Group).visitor_id : null);
    const device = devices.get(visitorId ?? group.stable_hash);
    if (device) device.first_at = Math.min(device.first_at, group.first_at);
    else devices.set(visitorId ?? group.stable_hash, { ...group, visitor_id: visitorId });
  }
  return [...devices.values()];
}

function* recordedDevices(userId: string): Work<Listed[]> {
  const groups = mergeGroups(yield* groupsOf(userId));
  const visitorIds = groups.flatMap((group) => group.visitor_id ?? []);
  const [latest, visitors] = yield* selectEach<
    [EventRow, { id: number; public_id: string; components: string | null }]
  >(
    selectEvents(
      sql`SELECT id FROM fingerprint_events WHERE ${anyOf(
        'id',
        groups.map((group) => group.last_id),
      )}`,
    ),
    sql`SELECT v.id, v.public_id, (SELECT c.value FROM fingerprint_components c WHERE c.id =
        (SELECT e.components_id FROM fingerprint_events e WHERE e.visitor_id = v.id AND e.kind = 1
          ORDER BY e.created_at DESC LIMIT 1)) AS components
      FROM fingerprint_visitors v WHERE ${anyOf('v.id', visitorIds)}`,
  );
  const found = groups.flatMap((group) => {
    const event = latest.find((row) => row.id === group.last_id);
    const visitor = visitors.find((row) => row.id === group.visitor_id);
    return event
      ? [
          {
            group,
            event,
            id: visitor?.public_id ?? null,
            components: componentsOf(visitor?.components),
          },
        ]
      : [];
  });
  return found.map(({ group, event, id, components }) => ({
    stableHash: group.stable_hash,
    device: {
      visitorId: id,
      ...labelsOf(event),
      userAgent: event.user_agent,
      lastIp: event.ip,
      firstSeenAt: new Date(group.first_at),
      lastSeenAt: new Date(group.last_at),
      sameMachineAs: found.flatMap((other) =>
        id &&
        other.id &&
        other.id !== id &&
        other.event.os === event.os &&
        probablySameMachine(components, other.components)
          ? [other.id]
          : [],
      ),
      trustedUntil: null,
    },
  }));
}

/** Most recently used first. A trusted browser is listed even if it has no event. */
export function* devicesOf(userId: string): Work<Device[]> {
  const listed = yield* recordedDevices(userId);
  for (const { stableHash, browser } of yield* trustOf('user', userId)) {
    const { visitorId, client, userAgent, trustedAt, trustedUntil } = browser;
    const { device } =
      listed.find(
        (one) => one.device.visitorId === visitorId && (visitorId || one.stableHash === stableHash),
      ) ?? {};
    if (device)
      device.trustedUntil = new Date(Math.max(+trustedUntil, +(device.trustedUntil ?? 0)));
    else {
      const seen = { lastIp: null, firstSeenAt: trustedAt, lastSeenAt: trustedAt };
      const unseen = { visitorId, ...client, userAgent, ...seen, sameMachineAs: [], trustedUntil };
      listed.push({ stableHash, device: unseen });
    }
  }
  return listed.map(({ device }) => device).sort((a, b) => +b.lastSeenAt - +a.lastSeenAt);
}
