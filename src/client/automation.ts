import { collect, detect, detectors, sources } from '@fingerprintjs/botd';

// Only the BotD detectors that find a mark left by an automation tool are used. The others infer
// a bot from an oddity that people's browsers have too:
// - plugins, MIME types: none with the PDF viewer off or in a webview; privacy extensions fake them
// - WebGL: software rendering is normal on remote desktops and in virtual machines
// - window size, notification permission, languages: webviews report 0x0, "denied" or nothing
// - productSub, eval length: wrong behind a User-Agent switcher, or when the engine is misjudged
// - process: true of every Electron app with Node integration
// - error trace, Function.bind: these find PhantomJS, which is too old to run this script
const DETECTORS = {
  userAgent: detectors.detectUserAgent,
  webDriver: detectors.detectWebDriver,
  attributes: detectors.detectDocumentAttributes,
  external: detectors.detectWindowExternal,
  globals: detectors.detectDistinctiveProperties,
};

// The first four embed a browser in a desktop app that a person uses. BotD infers the rest from a
// global named `emit`, `spawn` or `geb`, which any page's own script may declare.
const NOT_AUTOMATION = ['electron', 'cef', 'cefsharp', 'awesomium', 'coachjs', 'rhino', 'geb'];

/** BotD's name for the tool that drives this browser, or null when it finds none. */
export async function detectAutomation(): Promise<string | null> {
  const components = await collect({
    userAgent: sources.userAgent,
    webDriver: sources.webDriver,
    documentElementKeys: sources.documentElementKeys,
    windowExternal: sources.windowExternal,
    // BotD reports only the first kind it finds here, and an ignored one must not hide the next.
    distinctiveProps: () =>
      Object.fromEntries(
        Object.entries(sources.distinctiveProps()).filter(([kind]) => isAutomation(kind)),
      ),
  });
  const [detections] = detect(components as Parameters<typeof detect>[0], DETECTORS);
  const kinds = Object.values(detections).flatMap((found) => (found.bot ? [found.botKind] : []));
  return kinds.filter(isAutomation).pop() ?? null;
}

function isAutomation(kind: string): boolean {
  return !NOT_AUTOMATION.includes(kind);
}
