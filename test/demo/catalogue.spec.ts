import { MikroORM } from '@mikro-orm/postgresql';
import { TABLES } from '../../apps/demo/src/database/catalogue.js';
import { generateCatalogue } from '../../apps/demo/src/database/generate-catalogue.js';
import { loadCatalogue } from '../../apps/demo/src/database/load-catalogue.js';
import { migrate } from '../../apps/demo/src/database/migrate.js';
import { ormConfig } from '../../apps/demo/src/database/orm-config.js';
import { readCatalogue } from '../../apps/demo/src/database/read-catalogue.js';
import { createDatabase, type TestDatabase } from '../support/database.js';
import { useCatalogueFolders } from './catalogue-folder.js';

const writeFolder = useCatalogueFolders();
let database: TestDatabase;

beforeEach(async () => {
  database = await createDatabase();
});
afterEach(() => database.drop());

const rowCount = async () =>
  (await database.sql(TABLES.map((table) => `select from ${table}`).join(' union all '))).length;
const loadFolder = async (edits) => loadCatalogue(database.url, await readCatalogue(await writeFolder(edits)));

describe('the migrations', () => {
  it('give the schema that the entities describe', async () => {
    await migrate(database.url);
    const orm = await MikroORM.init(ormConfig(database.url));
    const difference = await orm.schema.getUpdateSchemaSQL({ wrap: false }).finally(() => orm.close());

    // An implicit pivot table has no place to declare this index.
    expect(difference.trim()).toBe('drop index "playlist_track_track_id_index";');
  });

  it('run once when several instances start together, and so does the load', async () => {
    const start = () => migrate(database.url).then(() => loadCatalogue(database.url, generateCatalogue()));

    expect((await Promise.all([start(), start(), start()])).sort()).toEqual([false, false, true]);
  });

  it("leave another application's table of the same name alone", async () => {
    await database.sql(`create table invoice as select 'theirs' as note`);

    await expect(migrate(database.url)).rejects.toThrow(`Cannot create the store's tables: relation "invoice" already`);
    expect(await database.sql(`select note, to_regclass('artist') as artist from invoice`)).toEqual([
      { note: 'theirs', artist: null },
    ]);
  });
});

describe('loading', () => {
  beforeEach(() => migrate(database.url));

  it('gives invoices that add up, and moves every sequence past the loaded keys', async () => {
    await loadCatalogue(database.url, generateCatalogue());

    expect(
      await database.sql(`
        select count(*)::int as invoices from invoice i
        where total = (select sum(unit_price * quantity) from invoice_line l where l.invoice_id = i.invoice_id)`),
    ).toEqual([{ invoices: 60 }]);
    for (const table of TABLES.filter((table) => table !== 'playlist_track')) {
      const gap = `select (nextval('${table}_${table}_id_seq') - max(${table}_id))::int as gap from ${table}`;
      expect([table, await database.sql(gap)]).toEqual([table, [{ gap: 1 }]]);
    }
  });

  it('writes nothing if any table has a row', async () => {
    await database.sql(`insert into playlist (name) values ('Mine')`);

    expect(await loadCatalogue(database.url, generateCatalogue())).toBe(false);
    expect(await rowCount()).toBe(1);
  });

  it.each([
    ['as it is', (csv) => csv],
    ['with a byte-order mark, CRLF and empty last lines', (csv) => `\uFEFF${csv}\n\n`.replaceAll('\n', '\r\n')],
    ['in UTF-16', (csv) => Buffer.from(`\uFEFF${csv}`, 'utf16le')],
  ])('reads a file %s', async (_, save) => {
    await loadFolder({ playlist: (csv) => save(`${csv}\n7,"Ünï, ""quoted"" \\ 🎵"`) });

    expect(await database.sql('select name from playlist where playlist_id = 7')).toEqual([
      { name: 'Ünï, "quoted" \\ 🎵' },
    ]);
  });

  it.each([
    ['a missing file', { invoice_line: () => undefined }, /invoice_line\.csv: there is no such file/],
    ['an empty file', { invoice_line: () => '' }, /invoice_line\.csv, line 1: .*header/],
    ['Latin-1', { customer: (csv) => Buffer.from(csv, 'latin1') }, /customer\.csv: it is not valid UTF-8/],
    ['other columns', { album: (csv) => csv.replace('title', 'name') }, /album\.csv, line 1: column name mismatch/],
    ['a missing row', { invoice_line: (csv) => `${csv}\n9000,1,9999,1,1` }, /invoice_line\.csv: .*\(9999\) is not/],
    [
      'a date that could be read in two ways',
      { invoice: (csv) => csv.replace('2024-01-02', '01/02/2024') },
      /invoice\.csv, line 3, column invoice_date: .*01\/02\/2024/,
    ],
  ])('loads nothing of a folder with %s', async (_, edits, message) => {
    await expect(loadFolder(edits)).rejects.toThrow(message);
    expect(await rowCount()).toBe(0);
  });
});
