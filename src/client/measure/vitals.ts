import { type Metric, onCLS, onINP, onLCP } from 'web-vitals';
import { MAX_CLS, MAX_VITAL_MS } from '../../support/measures.js';
import type { Views } from './views.js';

export function watchVitals(views: Views): void {
  const keep = ({ name, value }: Metric): void => {
    const { values } = views.loaded;
    if (name === 'CLS') values.cls = Math.min(Math.round(value * 1000) / 1000, MAX_CLS);
    else values[name === 'LCP' ? 'lcp' : 'inp'] = Math.min(Math.round(value), MAX_VITAL_MS);
  };
  // Every change, so that the values are at hand whenever the page is left.
  for (const watch of [onLCP, onINP, onCLS]) watch(keep, { reportAllChanges: true });
}
