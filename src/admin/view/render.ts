import Mustache from 'mustache';
import { html, type Reply } from '../../http/response.js';
import type { Calendar } from '../../support/calendar.js';
import { digest } from '../../support/digest.js';
import { escapeHtml } from '../../support/escape-html.js';
import type { Scope } from '../scope.js';
import { time } from './format.js';
import type { Page, Section } from './model.js';
import { STYLE } from './style.js';
import { LAYOUT, PARTIALS } from './templates.js';

const SECTIONS: Record<Section, string> = {
  overview: 'Overview',
  measurements: 'Measurements',
  risk: 'Risk',
  events: 'Events',
  users: 'Users',
  sessions: 'Sessions',
  requests: 'Requests',
  browsers: 'Browsers',
  lists: 'Allow and deny',
  log: 'Log',
};

// The host may use Mustache too, with other tags or no escaping. Its settings do not reach these.
const writer = new Mustache.Writer();
const settingsFor = (calendar: Calendar): Mustache.RenderOptions => ({
  tags: ['{{', '}}'],
  escape: (value) => escapeHtml(value instanceof Date ? time(value, calendar) : String(value)),
});

const STYLE_VERSION = digest(STYLE).slice(0, 8);

export function render({ parts, link, formToken }: Scope, page: Page, status = 200): Reply {
  const view = {
    ...page,
    notice: parts.config.admin?.notice,
    signOut: parts.passes && { url: link('/leave'), token: formToken() },
    timeZone: parts.config.calendar.timeZone,
    homeUrl: link(''),
    iconUrl: link('/icon.svg'),
    styleUrl: link('/style.css', { v: STYLE_VERSION }),
    nav: Object.entries(SECTIONS).map(([section, label]) => ({
      label,
      url: link(section === 'overview' ? '' : `/${section}`),
      current: section === page.section,
    })),
  };
  return html(status, writer.render(LAYOUT, view, PARTIALS, settingsFor(parts.config.calendar)));
}
