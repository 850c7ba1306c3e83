import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { ConsoleLogger, type INestApplication } from '@nestjs/common';
import { createApp } from './create-app.js';
import type { Catalogue } from './database/catalogue.js';
import { startEmbeddedPostgres } from './database/embedded-postgres.js';
import { generateCatalogue } from './database/generate-catalogue.js';
import { loadCatalogue } from './database/load-catalogue.js';
import { migrate } from './database/migrate.js';
import { readCatalogue } from './database/read-catalogue.js';
import { readSettings } from './settings.js';

const SHUTDOWN_MS = 5000;

const interruption = new AbortController();
const interrupted = once(interruption.signal, 'abort').then(() => undefined);
// These listeners stay, since one Ctrl-C arrives twice: from the terminal, and passed on by npm.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => interruption.abort());

try {
  await serveUntilInterrupted();
} catch (error) {
  // Ctrl-C reaches PostgreSQL too, and so may be what failed the start.
  if (!interruption.signal.aborted) console.error((error as Error).message.replace(/\s*\n\s*/g, ' '));
  process.exitCode = 1;
}
// An interrupted start may still be waiting for the database.
process.exit();

async function serveUntilInterrupted(): Promise<void> {
  const { port, databaseUrl, chinookDir } = readSettings(process.env);
  const catalogue = chinookDir ? await readCatalogue(chinookDir) : generateCatalogue();
  const embedded = databaseUrl ? undefined : await startEmbeddedPostgres();
  try {
    const app = await Promise.race([start(databaseUrl ?? embedded!.url, catalogue, port), interrupted]);
    await interrupted;
    await Promise.race([app?.close(), setTimeout(SHUTDOWN_MS)]);
  } finally {
    await embedded?.stop();
  }
}

async function start(databaseUrl: string, catalogue: Catalogue, port: number): Promise<INestApplication> {
  await migrate(databaseUrl);
  if (!(await loadCatalogue(databaseUrl, catalogue))) console.log('The database has data, so nothing was loaded.');

  const app = await createApp(databaseUrl);
  await app.listen(port, '127.0.0.1').catch((error: NodeJS.ErrnoException) => {
    throw error.code === 'EADDRINUSE' ? new Error(`Port ${port} is taken. Set PORT to a free one.`) : error;
  });
  app.useLogger(new ConsoleLogger());

  const url = await app.getUrl();
  console.log(`The music store is open. Ctrl-C stops it.

  Explorer    ${url}/
  Swagger UI  ${url}/docs
  Try         ${url}/invoices/1
              ${url}/customers/1?include=invoices.lines.track.album
              ${url}/tracks?search=slow&limit=5&fields=name,album.title
`);
  return app;
}
