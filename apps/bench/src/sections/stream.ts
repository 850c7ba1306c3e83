import { graphOf, repositoryOf, WITH_GRAPHS } from '../contenders/entity-graph.js';
import { startMikroOrm } from '../contenders/mikro-entities.js';
import { query, type Server } from '../database.js';
import { liveBytes, MEGABYTE } from '../measure/memory.js';
import { figure, printHeading, printTable, verdict } from '../measure/report.js';
import type { Settings } from '../settings.js';

const SAMPLES = 10;
const MOST_GROWTH_MB = 5;
const RELATIONS = { customer: {}, lines: { track: {} } };

export async function measureStream(server: Server, { isShort }: Settings): Promise<void> {
  const roots = isShort ? 100_000 : 1_000_000;
  printHeading(
    'Streaming',
    `views.stream over ${roots.toLocaleString('en')} invoices, each with its customer and a line with its track. ` +
      `The live heap, after a full collection, may grow by ${MOST_GROWTH_MB} MB.`,
  );
  const url = await server.newDatabase(invoicesSql(roots));
  const { orm, schemas } = await startMikroOrm(url, WITH_GRAPHS);
  const graph = graphOf(schemas.Invoice!, { relations: RELATIONS });
  const stream = () => repositoryOf(orm.em.fork(), schemas.Invoice!).views.stream({}, graph);
  try {
    const samples: [roots: number, megabytes: number][] = [];
    let [seen, lines] = [0, 0];
    const started = performance.now();
    for await (const invoice of stream()) {
      lines += (invoice as unknown as { lines: unknown[] }).lines.length;
      if (++seen % (roots / SAMPLES) === 0) samples.push([seen, (await liveBytes()) / MEGABYTE]);
    }
    const seconds = (performance.now() - started) / 1000;
    if (seen !== roots || lines !== roots) throw new Error(`The stream gave ${seen} invoices with ${lines} lines.`);

    printTable(
      ['Roots', ...samples.map(([count]) => `${count / 1000}k`)],
      [['Live MB', ...samples.map(([, live]) => live)]],
    );
    const growth = Math.max(...samples.map(([, live]) => live)) - samples[0]![1];
    console.log(
      `\nGrowth: ${growth.toFixed(2)} MB, ${verdict(growth <= MOST_GROWTH_MB)}. ${figure(roots / seconds)} roots a second.`,
    );

    const abandoned = stream()[Symbol.asyncIterator]();
    await abandoned.next();
    await abandoned.return?.();
    console.log(`A consumer that stops early frees its connection: ${verdict((await busyConnections(url)) === 0)}.`);
  } finally {
    await orm.close(true);
  }
}

/** Foreign keys go unchecked while it runs, which is most of its cost. */
function invoicesSql(count: number): string {
  return `set session_replication_role = replica;
    truncate invoice, invoice_line;
    insert into invoice (invoice_id, customer_id, invoice_date, billing_city, total)
      select n, 1 + n % 59, '2024-01-01', 'Oslo', 0.99 from generate_series(1, ${count}) n;
    insert into invoice_line select n, n, 1 + n % 3503, 0.99, 1 from generate_series(1, ${count}) n`;
}

async function busyConnections(url: string): Promise<number> {
  const others = `datname = current_database() and pid <> pg_backend_pid() and backend_type = 'client backend'`;
  return (await query(url, `select from pg_stat_activity where ${others} and state <> 'idle'`)).length;
}
