import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { type Browser, chromium, type Page } from 'playwright-core';
import { useDemo } from './demo.js';

const demo = useDemo();
let browser: Browser;
let page: Page;
let problems: string[];

function findChromium() {
  const names = ['chromium', 'chromium-browser', 'google-chrome'];
  const candidates = process.env.PATH!.split(delimiter).flatMap((folder) => names.map((name) => join(folder, name)));
  const path = process.env.CHROMIUM_PATH || candidates.find((candidate) => existsSync(candidate));
  if (!path) throw new Error('There is no Chromium on PATH. Install it, or set CHROMIUM_PATH.');
  return path;
}

/** What the page shows once the answer to its latest request is there. */
async function shown() {
  await page.locator('#result[aria-busy=false]').waitFor();
  return {
    url: await page.locator('#url').innerText(),
    status: await page.getByRole('status').innerText(),
    json: await page.locator('#json').textContent(),
    queries: await page.locator('#statements .query').allInnerTexts(),
  };
}

async function expectAnswerOf(url: string) {
  const result = await shown();
  expect(result.url).toBe(url);
  expect(JSON.parse(result.json!)).toEqual(await demo.read(url));
  return result;
}

const box = (path: string) => page.getByRole('checkbox', { name: path, exact: true });

async function tabTo(path: string) {
  for (let presses = 0; presses < 100; presses++) {
    await page.keyboard.press('Tab');
    if ((await box(path).and(page.locator(':focus')).count()) === 1) return;
  }
  throw new Error(`Tab does not reach ${path}.`);
}

beforeAll(async () => {
  browser = await chromium.launch({ executablePath: findChromium(), args: ['--disable-quic', '--disable-gpu'] });
});
afterAll(() => browser?.close());

beforeEach(async () => {
  problems = [];
  page = await browser.newPage({ viewport: { width: 1440, height: 860 } });
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
  page.on('request', (request) => request.url().startsWith(demo.origin()) || problems.push(request.url()));
  await page.goto(demo.origin());
  await shown();
});
afterEach(async () => {
  await page.close();
  expect(problems).toEqual([]);
});

it('opens on an invoice, with its statements and their time', async () => {
  const { status, queries } = await expectAnswerOf('/invoices/1');
  const statements = await demo.statementsOf(() => demo.read('/invoices/1'));

  expect(status).toMatch(new RegExp(`^200\\s+${statements.length} statements?\\s+[\\d.]+ ms`));
  expect(queries).toEqual(statements.map(() => expect.stringMatching(/^select .*\d ms/s)));
});

it('follows what is ticked', async () => {
  await box('customer').uncheck();
  await box('lines.track.album').check();
  await box('lines.quantity').uncheck();
  const { queries } = await expectAnswerOf('/invoices/1?include=lines.track.album&fields=lines.unitPrice');

  expect(queries.join()).toContain('"album"');
  expect(queries.join()).not.toContain('"customer"');

  await box('lines.unitPrice').uncheck();
  await expectAnswerOf('/invoices/1?include=lines.track.album&fields=lines.id');

  await box('lines').uncheck();
  await expectAnswerOf('/invoices/1?include=');
});

it('gets an answer from every route, with all that it allows ticked', async () => {
  const routes = await page.locator('#route option').allTextContents();
  expect(routes).toHaveLength(14);

  for (const route of routes) {
    await page.getByLabel('Route').selectOption(route);
    const unticked = page.getByRole('checkbox', { checked: false });
    while ((await unticked.count()) > 0) await unticked.first().click();
    expect([route, (await shown()).status]).toEqual([route, expect.stringMatching(/^200/)]);
  }
}, 180_000);

it('works by keyboard alone', async () => {
  await page.keyboard.press('Tab');
  await page.keyboard.press('Tab');
  await page.keyboard.type('/albums/');
  await page.keyboard.press('Tab');
  await page.keyboard.type('2');
  await page.keyboard.press('Enter');
  await tabTo('artist');
  await page.keyboard.press('Space');
  await tabTo('tracks.genre');
  await page.keyboard.press('Space');

  await expectAnswerOf('/albums/2?include=tracks.genre');
  expect(await page.locator(':focus').getAttribute('value')).toBe('tracks.genre');
});

it('shows data, values and errors as text', async () => {
  const markup = `"><img src=x><b>bold</b>`;
  await demo.sql('update track set name = $1 where track_id = 300', [markup]);
  await page.getByLabel('Route').selectOption('/tracks');
  await page.getByLabel('search').fill(markup);

  expect(JSON.parse((await shown()).json!).items).toMatchObject([{ name: markup }]);
  expect(await page.locator('img, b').count()).toBe(0);

  await page.getByLabel('limit').fill(markup);
  expect(await shown()).toMatchObject({ status: expect.stringMatching(/^400/), json: expect.stringContaining('<b>') });
  expect(await page.locator('img, b').count()).toBe(0);
});

it.each([360, 768, 1024, 1440])('fits a window %i pixels wide', async (width) => {
  await page.setViewportSize({ width, height: 800 });
  await box('lines.track.album').check();
  await box('lines.track.album.artist').check();
  await shown();

  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(width);
});
