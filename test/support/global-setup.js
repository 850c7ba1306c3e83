import { startEmbeddedPostgres } from '../../apps/demo/src/database/embedded-postgres.ts';

export default async function startPostgres() {
  if (!process.env.TEST_DATABASE_URL) {
    globalThis.embeddedPostgres = await startEmbeddedPostgres(['fsync=off', 'max_connections=200']);
    process.env.TEST_DATABASE_URL = globalThis.embeddedPostgres.url;
  }
}
