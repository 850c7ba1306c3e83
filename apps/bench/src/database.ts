import { Migrator } from '@mikro-orm/migrations';
import { MikroORM } from '@mikro-orm/postgresql';
import pg from 'pg';
import { startEmbeddedPostgres } from '../../demo/src/database/embedded-postgres.js';
import { generateCatalogue } from '../../demo/src/database/generate-catalogue.js';
import { loadCatalogue } from '../../demo/src/database/load-catalogue.js';
import { CreateStore } from '../../demo/src/database/migrations/001-create-store.js';
import { readCatalogue } from '../../demo/src/database/read-catalogue.js';

export interface Server {
  readonly description: string;
  /** The URL of a new copy of the data, changed by `statements`, vacuumed and analysed. */
  newDatabase(...statements: string[]): Promise<string>;
  stop(): Promise<void>;
}

const CHINOOK_SIZE = {
  artists: 275,
  albums: 347,
  tracks: 3503,
  playlists: 18,
  tracksPerPlaylist: 320,
  customers: 59,
  invoices: 412,
};

/** Chinook's first playlist holds 3,290 tracks, and one workload is about just that. */
const LARGE_PLAYLIST = `delete from playlist_track where playlist_id = 1;
  insert into playlist_track select 1, generate_series(1, 3290)`;

/** An embedded PostgreSQL with Chinook from `folder`, or else with generated data of its size. */
export async function startServer(folder: string | undefined): Promise<Server> {
  const catalogue = folder ? await readCatalogue(folder) : generateCatalogue(CHINOOK_SIZE);
  // Waiting for the disk, or for a vacuum in mid-run, would only hide the differences.
  const { url, stop } = await startEmbeddedPostgres(['fsync=off', 'autovacuum=off']);
  let copies = 0;
  const create = async (name: string, template: string) => {
    await query(url, `create database ${name} template ${template}`);
    return Object.assign(new URL(url), { pathname: name }).href;
  };

  try {
    const chinook = await create('chinook', 'template0');
    await createTables(chinook);
    await loadCatalogue(chinook, catalogue);
    if (!folder) await query(chinook, LARGE_PLAYLIST);
    const [version] = await query(url, 'show server_version');
    return {
      description: `PostgreSQL ${version!.server_version} with ${folder ? 'Chinook' : "generated data of Chinook's size"}`,
      async newDatabase(...statements) {
        const copy = await create(`copy_${++copies}`, 'chinook');
        for (const statement of [...statements, 'vacuum analyze']) await query(copy, statement);
        return copy;
      },
      stop,
    };
  } catch (error) {
    await stop();
    throw error;
  }
}

export async function query(url: string, text: string): Promise<Record<string, unknown>[]> {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(text).finally(() => client.end())).rows;
}

async function createTables(clientUrl: string): Promise<void> {
  const orm = await MikroORM.init({
    clientUrl,
    discovery: { warnWhenNoEntities: false },
    extensions: [Migrator],
    migrations: { migrationsList: [CreateStore], snapshot: false, silent: true },
  });
  await orm.migrator.up().finally(() => orm.close());
}
