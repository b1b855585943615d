import type { Reply } from '../../http/response.js';
import { isStoredUser } from '../../reports/queries/history.js';
import type { TrustedBrowser } from '../../visitors/trust-rows.js';
import type { Scope } from '../scope.js';
import { type Cells, deviceCell, timeCell } from '../view/cells.js';
import { type Form, hiddenOf, type Panel, selectOf, tableOf } from '../view/model.js';
import { seeOther } from './parts.js';

// No visitor id holds a colon.
const ALL = ':all';
const UNCAPTURED = ':uncaptured';

function withdrawalForm(scope: Scope, id: string, browsers: TrustedBrowser[]): Form {
  const choices: Record<string, string> = { [ALL]: 'All of them' };
  for (const browser of browsers) {
    const { visitorId } = browser;
    if (visitorId === null) choices[UNCAPTURED] = 'Those without a visitor';
    else
      choices[visitorId] =
        `${String(deviceCell(browser.client, browser.userAgent).text)}, visitor ${visitorId.slice(0, 8)}…`;
  }
  return {
    method: 'post',
    action: scope.link('/distrust'),
    hidden: hiddenOf({ token: scope.formToken(), id }),
    fields: [selectOf('which', 'Browsers', choices, ALL)],
    buttons: [{ label: 'Withdraw trust' }],
  };
}

/** None where nothing is trusted, as on a site that never calls `trust`. */
export function trustPanels(
  scope: Scope,
  cells: Cells,
  kind: 'user' | 'visitor',
  browsers: TrustedBrowser[],
): Panel[] {
  const [first] = browsers;
  if (!first) return [];
  const ofUser = kind === 'user';
  const panel: Panel = {
    heading: 'Trusted browsers',
    hint: `Remembered by your app after a full sign-in. ${
      ofUser ? 'Withdrawing trust signs nobody out.' : 'Withdraw it on the user’s page.'
    }`,
    table: tableOf(browsers, {
      Client: ({ client, userAgent }) => deviceCell(client, userAgent),
      [ofUser ? 'Visitor' : 'User']: ({ visitorId, userId }) =>
        ofUser ? cells.visitor(visitorId) : cells.user(userId),
      Since: (browser) => timeCell(browser.trustedAt),
      Until: (browser) => timeCell(browser.trustedUntil),
    }),
  };
  return [ofUser ? { ...panel, form: withdrawalForm(scope, first.userId, browsers) } : panel];
}

export async function distrust({ params, parts, actions, link }: Scope): Promise<Reply> {
  const [id, which] = [params.required('id'), params.required('which')];
  const visitorId = which === ALL ? undefined : which === UNCAPTURED ? null : which;
  const withdrawn = await actions.distrust(id, visitorId);
  // Trust may have been all that was stored on this user.
  const known = await parts.read(() => isStoredUser(id));
  const done = withdrawn > 0 ? 'distrusted' : 'untrusted';
  return seeOther(known ? link('/user', { id, done }) : link('/users', { done }));
}
