// The entry of measure.js.
import { watchClicks } from './measure/clicks.js';
import { watchEngagement } from './measure/engagement.js';
import { watchErrors } from './measure/errors.js';
import { watchForms } from './measure/forms.js';
import { watchInteraction } from './measure/interaction.js';
import { Page, type Start } from './measure/page.js';
import { watchSecurity } from './measure/security.js';
import { watchTyping } from './measure/typed.js';
import { Views } from './measure/views.js';
import { watchVitals } from './measure/vitals.js';

export const start: Start = (host) => {
  const page = new Page(host);
  const has = (name: string): boolean => Boolean(host.options.measure?.includes(name as never));
  const [clicks, errors] = [has('clicks'), has('errors')];
  const views = new Views(page);
  const typing = clicks || errors ? watchTyping(page) : undefined;
  if (has('engagement')) watchEngagement(page, views);
  if (has('vitals')) watchVitals(views);
  if (typing && clicks) watchClicks(page, typing);
  if (typing && errors) watchErrors(page, typing);
  if (has('security')) watchSecurity(page);
  const hadInput = has('interaction') ? watchInteraction(page) : undefined;
  if (clicks || hadInput) watchForms(page, clicks ? typing : undefined, hadInput);
  return page;
};
