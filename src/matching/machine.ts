import type { Components } from '../model/observation.js';

/** Both browsers must report these, and alike. */
const REQUIRED = ['timezone', 'screenResolution', 'hardwareConcurrency'];

const GPU_MAKERS = /nvidia|amd|radeon|intel|apple|adreno|mali|powervr/;

/** Only the maker: Firefox names a similar model in place of the real one, and Safari none. */
function gpuMaker({ gpu }: Components): string | undefined {
  return GPU_MAKERS.exec(gpu?.toLowerCase() ?? '')?.[0].replace('radeon', 'amd');
}

function touchPoints({ touchSupport }: Components): string | undefined {
  return /"maxTouchPoints":(\d+)/.exec(touchSupport ?? '')?.[1];
}

const platform = (components: Components): string | undefined => components.platform;

/**
 * Whether two browsers of one user, on one operating system, seem to share their hardware. Two
 * machines of the same model in one time zone do too.
 */
export function probablySameMachine(a: Components, b: Components): boolean {
  if (!REQUIRED.every((name) => a[name] !== undefined && a[name] === b[name])) return false;
  return [platform, gpuMaker, touchPoints].every((read) => {
    const [left, right] = [read(a), read(b)];
    return left === undefined || right === undefined || left === right;
  });
}
