import { originOf, type Page, parsed, safely } from './page.js';

type Violation = Record<'effectiveDirective' | 'blockedURL', string>;

/** Not the sample and not the path: both may hold what the page shows. */
function blocked(what: string): string {
  const url = what.includes(':') ? parsed(what) : undefined;
  return url ? originOf(url) : what || 'inline';
}

export function watchSecurity(page: Page): void {
  const { options, signal } = page.host;
  const listed = [location.href, options.endpoint ?? '', ...(options.scriptOrigins ?? [])].map(
    (url) => parsed(url)?.origin.replace('%2A', '*') ?? '',
  );
  const isListed = (origin: string): boolean =>
    listed.some((one) => {
      const [scheme = '', domain] = one.split('*');
      return domain ? origin.startsWith(scheme) && origin.endsWith(domain) : one === origin;
    });
  const script = (src: string): void => {
    const url = src ? parsed(src) : undefined;
    // A blob has the origin of the page that made it.
    if (url && !isListed(url.origin))
      page.reportOnce('security', 'script', { origin: originOf(url) });
  };
  const violation = (directive: string, what: string): void =>
    page.reportOnce('security', 'violation', { directive, origin: blocked(what) });

  page.on(['securitypolicyviolation'], (event) =>
    violation(event.effectiveDirective, event.blockedURI),
  );
  // Where there is one, it also knows those from before the agent ran.
  if (typeof ReportingObserver === 'function') {
    const reports = new ReportingObserver(
      safely((list) => {
        for (const body of list.map((one) => one.body as Violation))
          violation(body.effectiveDirective, body.blockedURL);
      }),
      { types: ['csp-violation'], buffered: true },
    );
    reports.observe();
    signal.addEventListener('abort', () => reports.disconnect());
  }

  // Timings show a script that has removed its own element; elements show those that have no timing.
  const timings = new PerformanceObserver(
    safely((list) => {
      for (const entry of list.getEntries() as PerformanceResourceTiming[])
        if (entry.initiatorType === 'script') script(entry.name);
    }),
  );
  timings.observe({ type: 'resource', buffered: true });
  signal.addEventListener('abort', () => timings.disconnect());
  const scan = (): void => Array.from(document.scripts).forEach(({ src }) => script(src));
  page.onHiding.push(scan);
  scan();
}
