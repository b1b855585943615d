import { probablySameMachine } from '../../src/matching/index.js';

describe('probablySameMachine', () => {
  const chrome = {
    gpu: 'ANGLE (AMD, AMD Radeon RX 6600 Direct3D11)',
    hardwareConcurrency: '8',
    platform: 'Win32',
    screenResolution: '[1920,1080]',
    timezone: 'Europe/Paris',
    touchSupport: '{"maxTouchPoints":0,"touchEvent":false}',
  };

  test('allows for the way each browser names the GPU', () => {
    expect(probablySameMachine(chrome, { ...chrome, gpu: 'Radeon R9 200, or similar' })).toBe(true);
  });

  test.each([
    { gpu: 'NVIDIA GeForce GTX 980' },
    { hardwareConcurrency: '4' },
    { screenResolution: '[1280,720]' },
    { timezone: 'UTC' },
    { touchSupport: '{"maxTouchPoints":10,"touchEvent":false}' },
  ])('says no to %p', (change) => {
    expect(probablySameMachine(chrome, { ...chrome, ...change })).toBe(false);
  });

  test('says no when evidence is missing', () => {
    expect(probablySameMachine({}, {})).toBe(false);
    expect(probablySameMachine({ timezone: 'UTC' }, { timezone: 'UTC' })).toBe(false);
  });
});
