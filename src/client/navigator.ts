interface UserAgentData {
  brands: { brand: string }[];
  getHighEntropyValues(names: string[]): Promise<{ fullVersionList?: unknown[] }>;
}

/** Chromium alone has it, and only on secure origins. */
function userAgentData(): UserAgentData | undefined {
  return (navigator as { userAgentData?: UserAgentData }).userAgentData;
}

/** What a page and its workers must agree on, under the names of the components. */
export function describeNavigator(): Record<string, unknown> {
  return {
    platform: navigator.platform,
    hardwareConcurrency: navigator.hardwareConcurrency,
    userAgentData: userAgentData()
      ?.brands.map(({ brand }) => brand)
      .sort()
      .join(),
  };
}

/** Undefined without brands, and where a permissions policy leaves the list out. */
export async function hasFullVersions(): Promise<boolean | undefined> {
  const data = userAgentData();
  if (!data?.brands.length) return undefined;
  const { fullVersionList } = await data.getHighEntropyValues(['fullVersionList']);
  return fullVersionList && fullVersionList.length > 0;
}
