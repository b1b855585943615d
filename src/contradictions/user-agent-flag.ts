import { type Contradiction, desktopChrome } from './contradiction.js';

/** Webviews and kiosks set theirs in the same way, but seldom to the one that Chrome has anyway. */
export const userAgentFlag: Contradiction = {
  code: 'user_agent_flag',
  weight: 15,
  message:
    'The browser names its brands without their versions, as when its User-Agent is set by a flag.',
  holds: ({ userAgent, environment }) =>
    environment.fullVersions === false && desktopChrome(userAgent) !== undefined,
};
