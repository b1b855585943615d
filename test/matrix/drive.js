// Opens a page with an automation tool, and stays until it is ended.
//   node drive.js TOOL URL SETTINGS      SETTINGS is JSON: executablePath, args, headless, ...
import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';

const [tool, url, json] = process.argv.slice(2);
const { context, excludeSwitches = [], ...launch } = JSON.parse(json);

const TOOLS = {
  async playwright() {
    const { chromium } = await import('playwright-core');
    const browser = await chromium.launch(launch);
    await (await browser.newPage(context)).goto(url, { timeout: 0 });
  },

  async stealth() {
    const { addExtra } = await import('puppeteer-extra');
    const { default: stealth } = await import('puppeteer-extra-plugin-stealth');
    const puppeteer = addExtra((await import('puppeteer-core')).default).use(stealth());
    const page = await (await puppeteer.launch({ ...launch, timeout: 0 })).newPage();
    // The plugin patches a new page in the background. These answers come after its commands'.
    for (let i = 0; i < 10; i++) await page.browser().version();
    await page.goto(url, { timeout: 0 });
  },

  async chromedriver() {
    const driver = spawn('chromedriver', ['--port=0'], { stdio: ['ignore', 'pipe', 'inherit'] });
    let port;
    for await (const line of createInterface(driver.stdout)) {
      if ((port = /successfully on port (\d+)/.exec(line)?.[1])) break;
    }
    const command = async (path, body) => {
      const init = { method: 'POST', body: JSON.stringify(body) };
      const { value } = await (await fetch(`http://127.0.0.1:${port}${path}`, init)).json();
      if (value?.error) throw new Error(value.message);
      return value;
    };
    const args = [...launch.args, ...(launch.headless ? ['--headless'] : [])];
    const options = { binary: launch.executablePath, args, excludeSwitches };
    const capabilities = { alwaysMatch: { 'goog:chromeOptions': options } };
    const { sessionId } = await command('/session', { capabilities });
    if (excludeSwitches.length > 0) {
      // The usual recipe for hiding ChromeDriver also removes the globals that it defines.
      const source = 'for (const key in window) if (key.startsWith("cdc_")) delete window[key]';
      await command(`/session/${sessionId}/goog/cdp/execute`, {
        cmd: 'Page.addScriptToEvaluateOnNewDocument',
        params: { source },
      });
    }
    await command(`/session/${sessionId}/url`, { url });
  },
};

// The tools start their browser in another process group, and end it when this process exits.
process.on('SIGTERM', () => process.exit());
await TOOLS[tool]();
setInterval(() => undefined, 60_000);
