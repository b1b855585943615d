import { reasonsFrom, type Signal } from '../../model/signal.js';
import type { Evidence } from '../evidence.js';

const RENDERERS =
  /swiftshader|llvmpipe|softpipe|lavapipe|software r|basic render|offscreen|vmware|svga3d|virtualbox|vbox|parallels|qemu|virgl|virtio|hyper-v|paravirtual/i;

export const virtualMachine: Signal<Evidence> = {
  name: 'virtualMachine',
  weights: { virtual_machine: 20 },
  evaluate({ components }) {
    const renderer = components?.gpu;
    if (!renderer) return null;
    const reasons = reasonsFrom({
      virtual_machine:
        RENDERERS.test(renderer) &&
        "Graphics are drawn in software or by a virtual machine's driver.",
    });
    return { reasons, data: { renderer } };
  },
};
