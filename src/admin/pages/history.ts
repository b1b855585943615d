import { listEvents } from '../../events/list.js';
import { StatusError } from '../../http/status-error.js';
import { labelsOf } from '../../model/client-labels.js';
import type { EventRow } from '../../model/event-row.js';
import { notBackground } from '../../model/measurement.js';
import {
  type AccountRow,
  isStoredUser,
  linkedAccounts,
  MAX_ACCOUNTS,
} from '../../reports/queries/history.js';
import type { Slice } from '../../reports/queries/paging.js';
import type { UserRow } from '../../reports/rollups/users.js';
import { type Device, devicesOf } from '../../sessions/devices.js';
import { latestCapturesOf } from '../../sessions/user-events.js';
import { anyOf } from '../../storage/dialect.js';
import { readInSlices } from '../../storage/slices.js';
import { sql } from '../../storage/sql.js';
import { selectOne, type Work } from '../../storage/work.js';
import { type LookAlike, lookAlikesOf } from '../../visitors/queries.js';
import { type TrustedBrowser, trustOf } from '../../visitors/trust-rows.js';
import { namesOf } from '../directory.js';
import type { Scope } from '../scope.js';
import { Cells, clientCell, deviceCell, timeCell } from '../view/cells.js';
import { counted, time } from '../view/format.js';
import { factsOf, type Page, type Panel, tableOf } from '../view/model.js';
import { capturesPanel, riskPanel, TIMELINE_SIZE, timelinePanel } from './activity.js';
import { listingPanel } from './list-entry.js';
import { lookAlikePanels } from './look-alikes.js';
import { messagesOf } from './parts.js';
import { trustPanels } from './trust.js';
import { countOf } from './users.js';

type Kind = 'user' | 'visitor';

const MAX_DEVICES = 50;
const LATEST_CAPTURES = 5;

interface Activity {
  timeline: Slice<EventRow>;
  latest: EventRow | undefined;
  captures: Slice<EventRow>;
  accounts: AccountRow[];
  lookAlikes: LookAlike[];
  trusted: TrustedBrowser[];
}

function* readActivity(kind: Kind, id: string, cursor: string | undefined): Work<Activity> {
  const whose = kind === 'user' ? { userId: id } : { visitorId: id };
  const where = notBackground('e');
  const timeline = yield* listEvents({ ...whose, where, cursor, limit: TIMELINE_SIZE });
  const newest = cursor === undefined ? timeline : yield* listEvents({ ...whose, where, limit: 1 });
  const captured =
    kind === 'user'
      ? { where: anyOf('e.id', yield* latestCapturesOf(id, LATEST_CAPTURES + 1)) }
      : { ...whose, kind: 'browser' as const };
  return {
    timeline,
    latest: newest.rows[0],
    captures: yield* listEvents({ ...captured, limit: LATEST_CAPTURES }),
    accounts: yield* linkedAccounts(kind, id),
    lookAlikes: kind === 'visitor' ? yield* lookAlikesOf(id) : [],
    trusted: (yield* trustOf(kind, id)).map(({ browser }) => browser),
  };
}

export function notFound(kind: string): StatusError {
  const message = `No ${kind} with this id is stored. The records may have been erased or pruned.`;
  return new StatusError(404, 'not_found', message);
}

function accountsPanel(cells: Cells, kind: Kind, accounts: AccountRow[]): Panel {
  const which =
    kind === 'user'
      ? 'Other accounts on this user’s browsers. A shared browser does not prove one person.'
      : 'The accounts that were signed in on this browser.';
  return {
    heading: 'Linked accounts',
    fragment: 'accounts',
    hint: which + (accounts.length > MAX_ACCOUNTS ? ` These are the latest ${MAX_ACCOUNTS}.` : ''),
    table: tableOf(accounts.slice(0, MAX_ACCOUNTS), {
      User: (row) => cells.user(row.user_id),
      ...(kind === 'user' && { Visitor: (row: AccountRow) => cells.visitor(row.visitor) }),
      'First seen': (row) => timeCell(row.first_at),
      'Last seen': (row) => timeCell(row.last_at),
    }),
    empty: 'None.',
  };
}

function devicesPanel(cells: Cells, devices: Device[]): Panel {
  return {
    heading: 'Devices',
    fragment: 'devices',
    hint: devices.length > MAX_DEVICES ? `The ${MAX_DEVICES} most recently used.` : undefined,
    table: tableOf(devices.slice(0, MAX_DEVICES), {
      Client: (device) => deviceCell(device, device.userAgent),
      Visitor: ({ visitorId, sameMachineAs: { length } }) => ({
        ...cells.visitor(visitorId),
        note:
          visitorId === null
            ? 'No capture: known by its headers'
            : length > 0
              ? `Probably on one machine with ${counted(length, 'other')}`
              : undefined,
      }),
      'Last address': (device) => cells.address({ ip: device.lastIp }),
      'First seen': (device) => timeCell(device.firstSeenAt),
      'Last seen': (device) => timeCell(device.lastSeenAt),
    }),
    empty: 'None: this user signed in, but has no recorded event.',
  };
}

async function subjectPage(
  scope: Scope,
  kind: Kind,
  id: string,
  devices: (cells: Cells, latest: EventRow | undefined) => Panel | Promise<Panel>,
): Promise<Page> {
  const { parts, params, link } = scope;
  const { timeline, latest, captures, accounts, lookAlikes, trusted } = await readInSlices(
    parts.database,
    () => readActivity(kind, id, params.cursor()),
  );
  const userIds = [...timeline.rows, ...accounts].map((row) => row.user_id);
  userIds.push(...trusted.map(({ userId }) => userId));
  const names = await namesOf(parts, kind === 'user' ? [id, ...userIds] : userIds);
  const cells = new Cells(link, names);
  const search = { by: kind === 'user' ? 'user_id' : kind, q: id };
  const name = kind === 'user' ? names.get(id) : undefined;
  return {
    title: name ?? id,
    eyebrow: kind,
    lead: name && `Id ${id}`,
    actions: [
      { label: 'Sessions', url: link('/sessions', search) },
      { label: 'Staff actions', url: link('/log', { q: id, exact: 1 }) },
      { label: 'Export JSON', url: link('/export', { kind, id }) },
      { label: 'Erase…', url: link('/erase', { kind, id }) },
    ],
    panels: [
      await riskPanel(scope, cells, latest),
      await listingPanel(scope, kind, id),
      await devices(cells, latest),
      ...lookAlikePanels(cells, lookAlikes),
      ...trustPanels(scope, cells, kind, trusted),
      accountsPanel(cells, kind, accounts),
      capturesPanel(cells, captures, link('/browsers', search)),
      timelinePanel(scope, cells, kind, id, timeline),
    ],
  };
}

export async function userPage(scope: Scope): Promise<Page> {
  const id = scope.params.required('id');
  const fresh = await scope.parts.rollups.freshen();
  if (!(await scope.parts.read(() => isStoredUser(id)))) throw notFound('user');
  const user = await scope.parts.database.read(() =>
    selectOne<UserRow>(sql`SELECT * FROM fingerprint_rollup_users WHERE user_id = ${id}`),
  );
  const devices = async (cells: Cells, latest: EventRow | undefined): Promise<Panel> =>
    devicesPanel(
      cells,
      latest ? await readInSlices(scope.parts.database, () => devicesOf(id)) : [],
    );
  return {
    ...(await subjectPage(scope, 'user', id, devices)),
    section: 'users',
    messages: messagesOf(scope, fresh && user !== undefined),
    tiles: user && [
      {
        label: 'Sessions',
        figure: countOf(user, 'sessions'),
        detail: `Last seen ${time(user.last_seen_at, scope.parts.config.calendar)}`,
      },
      { label: 'Devices', figure: countOf(user, 'devices'), detail: 'One for each browser' },
      {
        label: 'Browser hashes',
        figure: countOf(user, 'browser_hashes'),
        detail: 'Distinct browser fingerprints',
      },
      {
        label: 'Request hashes',
        figure: countOf(user, 'request_hashes'),
        detail: 'Distinct request fingerprints',
      },
    ],
  };
}

export async function visitorPage(scope: Scope): Promise<Page> {
  const id = scope.params.required('id');
  const visitor = await scope.parts.visitors.get(id);
  if (!visitor) throw notFound('visitor');
  const device = (cells: Cells, latest: EventRow | undefined): Panel => ({
    heading: 'Device',
    facts: factsOf({
      Client: latest && clientCell(latest),
      Type: latest && labelsOf(latest).deviceType,
      'User-Agent': latest?.user_agent,
      'Last address': latest && cells.address(latest),
      'First seen': timeCell(visitor.firstSeenAt),
      'Last seen': timeCell(visitor.lastSeenAt),
    }),
  });
  return { ...(await subjectPage(scope, 'visitor', id, device)), messages: messagesOf(scope) };
}
