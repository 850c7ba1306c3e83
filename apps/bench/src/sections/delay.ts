import pg from 'pg';
import { mapValues } from '../chinook.js';
import type { Server } from '../database.js';
import { startDelayProxy } from '../measure/delay-proxy.js';
import { race, SHORT_PACE } from '../measure/race.js';
import { figure, printHeading } from '../measure/report.js';
import type { Settings } from '../settings.js';
import { compareContenders } from './reads.js';

const DELAY_MS = 1;

export async function measureDelayedReads(server: Server, settings: Settings): Promise<void> {
  const url = await server.newDatabase();
  const proxy = await startDelayProxy(url, DELAY_MS);
  try {
    const { direct, delayed } = await roundTrips({ direct: url, delayed: proxy.url });
    printHeading(
      'Reads over a slower network',
      `The same calls through a proxy that adds ${DELAY_MS} ms. A round trip takes ${figure(delayed!)} ms instead of ${figure(direct!)}.`,
    );
    await compareContenders(proxy.url, settings);
  } finally {
    await proxy.stop();
  }
}

async function roundTrips(urls: Record<string, string>): Promise<Record<string, number>> {
  const pools = mapValues(urls, (connectionString) => new pg.Pool({ connectionString }));
  const calls = mapValues(pools, (pool) => () => pool.query('select 1'));
  return race(calls, SHORT_PACE).finally(() => Promise.all(Object.values(pools).map((pool) => pool.end())));
}
