import pg from 'pg';

const CONNECT_TIMEOUT_MS = 5000;

/** Runs `work` on a connection of its own. Closing it rolls back whatever `work` did not commit. */
export async function withConnection<T>(databaseUrl: string, work: (client: pg.Client) => Promise<T>): Promise<T> {
  const client = new pg.Client({ connectionString: databaseUrl, connectionTimeoutMillis: CONNECT_TIMEOUT_MS });
  // A lost connection fails the running query too, and that is where it is reported.
  client.on('error', () => {});
  await client.connect().catch((cause: NodeJS.ErrnoException) => {
    const address = `${client.host}:${client.port}`;
    const advice = 'Check DATABASE_URL, or unset it to use an embedded server.';
    throw new Error(`Cannot connect to PostgreSQL at ${address}: ${cause.message || cause.code}. ${advice}`, { cause });
  });
  try {
    return await work(client);
  } finally {
    await client.end();
  }
}
