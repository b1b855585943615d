// docs/matching.md defines each measure.

/** Compares each visit that had no cookie with the truth. */
export function judge(visits, outcomes) {
  const visitorOf = new Map();
  const latestBrowser = new Map();
  const firstBrowser = new Map();
  const verdicts = visits.map(({ browser, mobile, hasCookie }, i) => {
    const { visitor, confidence } = outcomes[i];
    const linked = latestBrowser.has(visitor);
    const returning = visitorOf.has(browser);
    const verdict = {
      browser,
      mobile,
      hasCookie,
      confidence,
      linked,
      returning,
      missed: returning && visitorOf.get(browser) !== visitor,
      right: linked ? latestBrowser.get(visitor) === browser : !returning,
      foreign: linked && firstBrowser.get(visitor) !== browser,
    };
    visitorOf.set(browser, visitor);
    latestBrowser.set(visitor, browser);
    if (!linked) firstBrowser.set(visitor, browser);
    return verdict;
  });
  return verdicts.filter(({ hasCookie }) => !hasCookie);
}

export function summarise(verdicts) {
  const count = (test) => verdicts.filter(test).length;
  const links = count((v) => v.linked);
  const wrongMerges = count((v) => v.linked && !v.right);
  return {
    returns: count((v) => v.returning),
    missed: count((v) => v.missed),
    links,
    wrongMerges,
    precision: 1 - wrongMerges / links,
    strictPrecision: 1 - count((v) => v.foreign) / links,
  };
}

/** Stated confidence beside the share that was right, in bands between the given edges. */
export function calibrate(verdicts, edges) {
  return edges.slice(1).flatMap((to, i) => {
    const band = verdicts.filter((v) => v.confidence >= edges[i] && v.confidence < to);
    const mean = (read) => band.reduce((sum, v) => sum + Number(read(v)), 0) / band.length;
    if (band.length === 0) return [];
    const [stated, observed] = [mean((v) => v.confidence), mean((v) => v.right)];
    return [{ from: edges[i], to, count: band.length, stated, observed }];
  });
}

/** The most by which a band of 100 or more states more than was observed. NaN if there is none. */
export function overstatement(bands) {
  const gaps = bands.filter(({ count }) => count >= 100).map((b) => b.stated - b.observed);
  return gaps.length === 0 ? NaN : Math.max(0, ...gaps);
}
