import { STATUS_CODES } from 'node:http';
import { Readable } from 'node:stream';
import { type Request, targetOf } from '../http/request.js';
import { html, type Reply } from '../http/response.js';
import { type Call, type Route, toStatusError } from '../http/route.js';
import { isPageView } from '../intake/record-builder.js';
import { admit, formToken, readForm } from './access.js';
import { filterAgain, isInputFault, withFault } from './form-again.js';
import { eventPage } from './pages/event.js';
import { eventsCsv, eventsPage } from './pages/events.js';
import { fingerprintsCsv, fingerprintsPage } from './pages/fingerprints.js';
import { userPage, visitorPage } from './pages/history.js';
import { changeList, entryPage } from './pages/list-entry.js';
import { listsCsv, listsPage } from './pages/lists.js';
import { logCsv, logPage } from './pages/log.js';
import { measurementsPage } from './pages/measurements.js';
import { overviewPage } from './pages/overview.js';
import { confirmErasePage, erase, exportSubject } from './pages/privacy.js';
import { riskPage } from './pages/risk.js';
import { rankingCsv, rankingPage } from './pages/ranking.js';
import { sessionPage } from './pages/session.js';
import { sessionsCsv, sessionsPage } from './pages/sessions.js';
import { distrust } from './pages/trust.js';
import { usersCsv, usersPage } from './pages/users.js';
import { FieldError, Params } from './params.js';
import { type AdminParts, linker, type Scope } from './scope.js';
import type { Page } from './view/model.js';
import { render } from './view/render.js';
import { STYLE } from './view/style.js';
import { ICON, NEEDS_LINK, REFUSAL, SIGNED_OUT } from './view/templates.js';

type Handler = (scope: Scope) => Reply | Promise<Reply | Page>;

function asset(type: string, body: string): Handler {
  const headers = { 'content-type': type, 'cache-control': 'private, max-age=3600' };
  return () => ({ status: 200, headers, body });
}

// Ids go in the query: a user's can be longer than Fastify lets a path parameter be.
const HANDLERS: [Route['method'], string, Handler][] = [
  ['GET', '', overviewPage],
  ['GET', '/risk', riskPage],
  ['GET', '/events', eventsPage],
  ['GET', '/events.csv', eventsCsv],
  ['GET', '/ranking', rankingPage],
  ['GET', '/ranking.csv', rankingCsv],
  ['GET', '/measurements', measurementsPage],
  ['GET', '/users', usersPage],
  ['GET', '/users.csv', usersCsv],
  ['GET', '/sessions', sessionsPage],
  ['GET', '/sessions.csv', sessionsCsv],
  ['GET', '/requests', (scope) => fingerprintsPage(scope, 'request')],
  ['GET', '/requests.csv', (scope) => fingerprintsCsv(scope, 'request')],
  ['GET', '/browsers', (scope) => fingerprintsPage(scope, 'browser')],
  ['GET', '/browsers.csv', (scope) => fingerprintsCsv(scope, 'browser')],
  ['GET', '/user', userPage],
  ['GET', '/visitor', visitorPage],
  ['GET', '/session', sessionPage],
  ['GET', '/event', eventPage],
  ['GET', '/lists', listsPage],
  ['GET', '/lists.csv', listsCsv],
  ['POST', '/lists', changeList],
  ['GET', '/log', logPage],
  ['GET', '/log.csv', logCsv],
  ['POST', '/distrust', distrust],
  ['GET', '/export', exportSubject],
  ['GET', '/erase', confirmErasePage],
  ['POST', '/erase', erase],
  ['GET', '/style.css', asset('text/css; charset=utf-8', STYLE)],
  ['GET', '/icon.svg', asset('image/svg+xml', ICON)],
];

/** The page that shows an action's form again. */
const FORMS: Record<string, (scope: Scope) => Page | Promise<Page>> = {
  '/lists': entryPage,
  '/distrust': userPage,
  '/erase': confirmErasePage,
};

const EXPIRED = 'The form had expired, so nothing was changed. Check it, and send it again.';

const HEADERS = {
  'content-security-policy':
    "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
  // With no-referrer, a form's Origin would be "null", which over plain HTTP cannot be told from a stranger's.
  'referrer-policy': 'same-origin',
  'x-robots-tag': 'noindex',
};

/** The page at this path, or the one whose file it is. */
async function pageAt(path: string, scope: Scope): Promise<Page | undefined> {
  const own = path.replace(/\.csv$/, '');
  const [, , handler] = HANDLERS.find(([method, at]) => method === 'GET' && at === own) ?? [];
  const result = await handler?.({ ...scope, delivered: false });
  return result && 'panels' in result ? result : undefined;
}

async function formAgain(
  scope: Scope,
  method: Route['method'],
  path: string,
  fault: Error,
): Promise<Page | undefined> {
  if (method === 'GET') return filterAgain(scope, (lenient) => pageAt(path, lenient), fault);
  try {
    const page = await FORMS[path]?.(scope);
    return page && withFault(page, scope.params, fault);
  } catch {
    // The form's own subject is the fault, or is gone.
    return undefined;
  }
}

async function errorPage(
  scope: Scope,
  method: Route['method'],
  path: string,
  error: unknown,
): Promise<Reply> {
  const { status, message } = toStatusError(error, scope.parts.reporter);
  const again = isInputFault(error) && (await formAgain(scope, method, path, error));
  if (again) return render(scope, again, status);
  const links = [{ label: 'Go to the overview', url: scope.link('') }];
  const page = {
    title: STATUS_CODES[status] ?? 'Error',
    lead: message,
    actions: links,
    panels: [],
  };
  return render(scope, page, status);
}

/** Asked of every request of the host, so the library's path is only worked out when it may matter. */
export function isForAdmin(req: Request, libraryPath: () => string): boolean {
  const target = targetOf(req);
  if (!target.includes('/admin')) return false;
  return `${target.split('?', 1)[0]}/`.startsWith(`${libraryPath()}/admin/`);
}

/** The admin's routes. None can be reached but through `authorize`, or a link. */
export function adminRoutes(parts: AdminParts): Route[] {
  const { passes } = parts;

  async function answer(
    call: Call,
    method: Route['method'],
    path: string,
    handler: Handler,
  ): Promise<Reply> {
    const actions = await admit(parts, call.req);
    if (!actions) return html(403, passes ? NEEDS_LINK : REFUSAL);
    let token: string | undefined;
    const { reporting } = parts;
    reporting.renew();
    const scope: Scope = {
      parts:
        method === 'GET' && !call.query.has('done') ? { ...parts, database: reporting } : parts,
      params: new Params(method === 'POST' ? new URLSearchParams() : call.query),
      link: linker(call.base),
      formToken: () => (token ??= formToken(parts, call)),
      actions,
      delivered: call.req.method !== 'HEAD',
    };
    try {
      if (method === 'POST') {
        const { fields, proven } = await readForm(parts, call.req);
        scope.params = new Params(fields);
        if (!proven) throw new FieldError([], EXPIRED, 403);
      }
      const result = await handler(scope);
      return 'panels' in result ? render(scope, result) : result;
    } catch (error) {
      return errorPage(scope, method, path, error);
    }
  }

  const route = (
    method: Route['method'],
    path: string,
    respond: (call: Call) => Promise<Reply>,
  ): Route => ({
    method,
    path: `/admin${path}`,
    guarded: passes ? undefined : true,
    async handle(call) {
      const { status, headers, body } = await respond(call);
      // Or a whole export would be read and thrown away.
      const unread = call.req.method === 'HEAD' && body instanceof Readable;
      return { status, headers: { ...HEADERS, ...headers }, body: unread ? undefined : body };
    },
  });
  const routes = HANDLERS.map(([method, path, handler]) =>
    route(method, path, (call) => answer(call, method, path, handler)),
  );
  if (!passes) return routes;

  const enter = async (call: Call): Promise<Reply> =>
    // A link checker's HEAD or a prefetch must not use the link up.
    isPageView(call.req) && (await passes.open(call, call.query.get('key')))
      ? { status: 303, headers: { location: linker(call.base)('') } }
      : html(403, NEEDS_LINK);
  const leave = (call: Call): Promise<Reply> =>
    answer(call, 'POST', '/leave', () => passes.close(call).then(() => html(200, SIGNED_OUT)));
  return [...routes, route('GET', '/enter', enter), route('POST', '/leave', leave)];
}
