import { warn, within } from './support.js';

/** In Chromium the package times writes to disk, for about a second. */
const LIMIT_MS = 5000;

let found: Promise<boolean | undefined> | undefined;

/** Asked once per page. Undefined when the package cannot tell. */
export function isPrivate({ href }: URL): Promise<boolean | undefined> {
  const loading = (): Promise<typeof import('./private-mode.entry.js')> =>
    import(/* webpackIgnore: true */ /* @vite-ignore */ href) as never;
  return (found ??= within(
    LIMIT_MS,
    loading().then((loaded) => loaded.detectIncognito()),
  ).then(
    (result) => result.isPrivate,
    (error: unknown) => void warn('Private mode is unknown.', error),
  ));
}
