import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { jest } from '@jest/globals';
import { freePort } from '../../apps/demo/src/database/embedded-postgres.js';
import { createDatabase } from '../support/database.js';
import { useCatalogueFolders } from './catalogue-folder.js';
import { useDemoProcesses } from './demo-process.js';

// Each test starts Node, and most start PostgreSQL.
jest.setTimeout(180_000);

const start = useDemoProcesses();
const writeFolder = useCatalogueFolders();

const NOTHING_LEFT = { hasProcesses: false, files: [] };
const getJson = async (url: string): Promise<any> => (await fetch(url)).json();

async function expectOneLine(settings: Record<string, string>, line: RegExp) {
  const { stderr, ...rest } = await (await start(settings)).ended();

  expect(stderr.trimEnd().split('\n')).toEqual([expect.stringMatching(line)]);
  expect(rest).toEqual({ code: 1, ...NOTHING_LEFT });
}

/** A loopback port that takes connections and never answers. */
async function withSilentPort(work: (port: number) => Promise<void>) {
  const server = createServer((socket) => socket.resume().on('error', () => {})).listen(0, '127.0.0.1');
  await once(server, 'listening');
  await work((server.address() as AddressInfo).port).finally(() => server.close());
}

it('starts with no configuration, prints URLs that work, and leaves nothing after Ctrl-C', async () => {
  const demo = await start();
  const origin = await demo.listening();
  const invoice = await getJson(`${origin}/invoices/1`);

  expect([invoice.customer.email, invoice.lines[0].track.name]).toEqual(['customer1@example.com', 'Slow Signal']);
  for (const url of demo.output.stdout.match(/http:\S+/g)!)
    expect([url, (await fetch(url)).status]).toEqual([url, 200]);
  expect(await demo.temporaryFiles()).toHaveLength(1);

  demo.signalGroup('SIGINT');
  expect(await demo.ended()).toMatchObject({ stderr: '', ...NOTHING_LEFT });
});

it('leaves nothing when npm alone gets SIGTERM', async () => {
  const demo = await start();
  await demo.listening();

  demo.npm.kill('SIGTERM');
  expect(await demo.ended()).toMatchObject({ stderr: '', ...NOTHING_LEFT });
});

it('leaves nothing after Ctrl-C while PostgreSQL is starting', async () => {
  const demo = await start();
  while (demo.npm.exitCode === null && (await demo.temporaryFiles()).length === 0) await setTimeout(20);

  demo.signalGroup('SIGINT');
  expect(await demo.ended()).toMatchObject({ stderr: '', ...NOTHING_LEFT });
});

it('loads CHINOOK_DIR into DATABASE_URL, and keeps what is there at the next start', async () => {
  const database = await createDatabase();
  const playlistAfterStart = async (name: string) => {
    const CHINOOK_DIR = await writeFolder({ playlist: (csv) => `${csv}\n7,${name}` });
    const PORT = String(await freePort());
    const demo = await start({ DATABASE_URL: database.url, CHINOOK_DIR, PORT });
    await demo.listening();
    const playlist = await getJson(`http://127.0.0.1:${PORT}/playlists/7`);
    demo.signalGroup('SIGINT');
    await demo.ended();
    return { name: playlist.name, saysSo: demo.output.stdout.includes('nothing was loaded') };
  };

  try {
    expect(await playlistAfterStart('First')).toEqual({ name: 'First', saysSo: false });
    expect(await playlistAfterStart('Second')).toEqual({ name: 'First', saysSo: true });
  } finally {
    await database.drop();
  }
});

describe('one line, and nothing left, for', () => {
  it('a taken port', () =>
    withSilentPort((port) => expectOneLine({ PORT: String(port) }, new RegExp(`^Port ${port} is taken`))));

  it('a port that is no number', () => expectOneLine({ PORT: 'http' }, /^PORT must be a whole number/));

  it('a database that refuses, without its password', async () => {
    const DATABASE_URL = `postgresql://store:secret@127.0.0.1:${await freePort()}/store`;
    await expectOneLine({ DATABASE_URL }, /^(?!.*secret)Cannot connect to PostgreSQL at 127.0.0.1:\d+: .*ECONNREFUSED/);
  });

  it('a database that never answers', () =>
    withSilentPort((port) =>
      expectOneLine({ DATABASE_URL: `postgresql://store@127.0.0.1:${port}/store` }, /^Cannot connect .*timeout/),
    ));

  it('a URL of another kind', () => expectOneLine({ DATABASE_URL: 'store.db' }, /^DATABASE_URL must have the form/));

  it('a folder that is not there', () =>
    expectOneLine({ CHINOOK_DIR: 'nowhere' }, /^Cannot read .*nowhere.artist\.csv/));

  it('a folder with a bad row', async () => {
    const CHINOOK_DIR = await writeFolder({ genre: (csv) => `${csv}\nseven,Polka` });
    await expectOneLine({ CHINOOK_DIR }, /^Nothing was loaded\. genre\.csv, line 8, column genre_id: /);
  });
});
