import { murmurX64Hash128, type UnknownComponents } from '@fingerprintjs/fingerprintjs';
import { byteLength } from './support.js';

const MAX_VALUE_LENGTH = 400;
/** Of a hash, as JSON. Hashing a shorter value saves nothing. */
const HASH_LENGTH = 34;
const CANVAS_MARKERS = ['skipped', 'unstable', 'unsupported'];
/** The server looks inside these. */
const READABLE = [
  'canvas',
  'hardwareConcurrency',
  'languages',
  'platform',
  'screenResolution',
  'timezone',
  'touchSupport',
  'userAgentData',
  'vendor',
  'webGlBasics',
];

/** A component that failed, or that this browser lacks, has no value. */
export type CompactComponents = Record<string, { value?: unknown }>;

/** Replaces large values by their hashes, so that the JSON of the result fits in `maxBytes`. */
export function compact(components: UnknownComponents, maxBytes: number): CompactComponents {
  const result: CompactComponents = {};
  const parts = Object.entries(components).map(([name, component]) => {
    const raw = 'value' in component ? component.value : undefined;
    const value = name === 'canvas' && raw ? hashImages(raw) : raw;
    result[name] = { value };
    return { name, json: JSON.stringify(value) ?? '', readable: READABLE.includes(name) };
  });

  // Only many large sources of the host's, or a browser that lies, can exceed the total.
  parts.sort((a, b) => Number(a.readable) - Number(b.readable) || b.json.length - a.json.length);
  for (const { name, json, readable } of parts) {
    if (json.length <= HASH_LENGTH) continue;
    const large = !readable && json.length > MAX_VALUE_LENGTH;
    if (large || byteLength(JSON.stringify(result)) > maxBytes) {
      result[name] = { value: murmurX64Hash128(json) };
    }
  }
  return result;
}

function hashImages(canvas: unknown): object {
  const { winding, geometry, text } = canvas as Record<'winding' | 'geometry' | 'text', string>;
  const hash = (image: string): string =>
    CANVAS_MARKERS.includes(image) ? image : murmurX64Hash128(String(image));
  return { winding, geometry: hash(geometry), text: hash(text) };
}
