import { isBuiltIn } from '../matching/traits.js';
import type { Components } from '../model/observation.js';
import { fitsDepth } from '../support/depth.js';
import { digest } from '../support/digest.js';
import { InputError } from '../support/input-error.js';
import { isClean, isObject } from '../support/text.js';

const MAX_COMPONENTS = 80;
const MAX_LENGTH = 300;
const MAX_DEPTH = 8;
const NAME = /^[A-Za-z][\w-]{0,39}$/;

/** Where a negative number is FingerprintJS's reason for having no value. `contrast` has a real -1. */
const NEGATIVE_MEANS_ABSENT = new Set([
  'applePay',
  'audio',
  'audioBaseLatency',
  'dateTimeLocale',
  'webGlBasics',
  'webGlExtensions',
]);
const NO_IMAGE = new Set<unknown>(['skipped', 'unstable', 'unsupported']);

/** Turns posted components, `{ name: { value } }`, into short text by name, in name order. */
export function readComponents(posted: unknown): Components {
  if (!isObject(posted)) {
    throw new InputError('components must be an object of the form { name: { value } }.');
  }
  const valueOf = (name: string): unknown => {
    const component = posted[name];
    return isObject(component) ? component.value : undefined;
  };
  // Built-in components come first, so that no number of other names pushes them out.
  const [builtIn, own]: [string[], string[]] = [[], []];
  const gpu = rendererOf(valueOf('webGlBasics'));
  if (gpu !== undefined) builtIn.push('gpu');
  for (const name of Object.keys(posted)) {
    const known = isBuiltIn(name);
    // A name such as "constructor" would be found on every object that lacks it.
    const valid = known ? name !== 'gpu' : NAME.test(name) && !(name in Object.prototype);
    if (valid && isEvidence(name, valueOf(name))) (known ? builtIn : own).push(name);
  }
  const components: Components = {};
  for (const name of builtIn.concat(own.sort()).slice(0, MAX_COMPONENTS).sort())
    components[name] = toText(name === 'gpu' ? gpu : valueOf(name));
  return components;
}

function rendererOf(basics: unknown): unknown {
  if (!isObject(basics)) return undefined;
  return [basics.rendererUnmasked, basics.renderer].find((v) => typeof v === 'string' && v !== '');
}

function isEvidence(name: string, value: unknown): boolean {
  if (value === undefined || value === null || value === '') return false;
  if (typeof value === 'number') return value >= 0 || !NEGATIVE_MEANS_ABSENT.has(name);
  if (name === 'canvas') {
    const images = isObject(value) ? [value.geometry, value.text] : [value];
    if (images.some((image) => NO_IMAGE.has(image))) return false;
  }
  // A screen that the browser does not describe is a list of nulls.
  if (Array.isArray(value) && value.length > 0 && value.every((v) => v === null)) return false;
  return fitsDepth(value, MAX_DEPTH);
}

function toText(value: unknown): string {
  if (typeof value === 'boolean') return String(value);
  const text = typeof value === 'string' ? value : JSON.stringify(value);
  return isClean(text, MAX_LENGTH) ? text : digest(text);
}
