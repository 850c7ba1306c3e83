import { pipeline } from 'node:stream/promises';
import type pg from 'pg';
import { from as copyFrom } from 'pg-copy-streams';
import { type Catalogue, COLUMNS, type Table, TABLES } from './catalogue.js';
import { withConnection } from './connect.js';

/** Copies all of `catalogue` into an empty store, or none of it. Gives `false`, and writes nothing, if it has data. */
export function loadCatalogue(databaseUrl: string, catalogue: Catalogue): Promise<boolean> {
  return withConnection(databaseUrl, async (client) => {
    if (await hasData(client)) return false;
    await client.query('begin');
    // Another instance may be starting on the same database.
    await client.query(`lock table ${TABLES.join(', ')} in exclusive mode`);
    if (await hasData(client)) return false;

    // Makes a date such as 01/02/2024 an error instead of a guess.
    await client.query(`set local datestyle = 'ISO, YMD'`);
    for (const table of TABLES) await copy(client, table, catalogue[table]);
    // A rollback does not undo setval, so it waits until every file is in.
    for (const table of TABLES) if (table !== 'playlist_track') await advanceSequence(client, table);
    await client.query(`analyze ${TABLES.join(', ')}`);
    await client.query('commit');
    return true;
  });
}

async function hasData(client: pg.Client): Promise<boolean> {
  const { rowCount } = await client.query(
    `${TABLES.map((table) => `select from ${table}`).join(' union all ')} limit 1`,
  );
  return rowCount === 1;
}

async function copy(client: pg.Client, table: Table, csv: string): Promise<void> {
  try {
    const target = client.query(copyFrom(`copy ${table} (${COLUMNS[table]}) from stdin (format csv, header match)`));
    await pipeline([csv.replace(/[\r\n]+$/, '')], target);
  } catch (cause) {
    const { message, detail, where } = cause as pg.DatabaseError;
    const position = /, line \d+(, column \w+)?/.exec(where ?? '')?.[0] ?? '';
    throw new Error(`Nothing was loaded. ${table}.csv${position}: ${message}. ${detail ?? ''}`.trim(), { cause });
  }
}

async function advanceSequence(client: pg.Client, table: Table): Promise<void> {
  const key = `${table}_id`;
  await client.query(
    `select setval(pg_get_serial_sequence($1, $2), greatest(max(${key}), 0) + 1, false) from ${table}`,
    [table, key],
  );
}
