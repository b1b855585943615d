import { isDeclaredBot } from '../../src/intake/user-agent.js';
import { GOOGLEBOT } from '../support/client.js';

describe('declared bots', () => {
  const android = (model, rest = '') =>
    `Mozilla/5.0 (Linux; Android 11; ${model}) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/120.0.0.0 Mobile Safari/537.36${rest}`;

  test.each([
    android('CUBOT KingKong'),
    android('Hotbot X2 Build/RP1A; wv'),
    android('Discovery Pro'),
    android('Land Rover Discovery (2021)'),
    android(
      'V2036A Build/RP1A; wv',
      ' MMWEBID/1 MicroMessenger/8.0.2.1860(0x28000234) Process/tools WeChat/arm64 NetType/WIFI',
    ),
    '',
  ])('%s is none', (userAgent) => expect(isDeclaredBot(userAgent)).toBe(false));

  test.each([
    GOOGLEBOT,
    android('Nexus 5X', ' (compatible; Googlebot/2.1)'),
    android('moto g power (2022)', ' Chrome-Lighthouse'),
    'curl/8.5.0',
    'python-requests/2.32',
  ])('%s is one', (userAgent) => expect(isDeclaredBot(userAgent)).toBe(true));
});
