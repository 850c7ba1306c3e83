import { AsyncLocalStorage } from 'node:async_hooks';
import { type EntityManager, RequestContext } from '@mikro-orm/postgresql';
import { type Keyed, type Schemas, startMikroOrm } from '../contenders/mikro-entities.js';
import { query, type Server } from '../database.js';
import { Transactions } from '../library.js';
import { type Call, race } from '../measure/race.js';
import { printHeading, printTable, verdict } from '../measure/report.js';
import type { Settings } from '../settings.js';

const MOST_COST = 1.2;
const OUTER_ENTITIES = 10_000;

const CASES = ['nativeUpdate', 'find and flush'].flatMap((way) => [0, OUTER_ENTITIES].map((outer) => ({ way, outer })));

type Case = (typeof CASES)[number];
type Work = (em: EntityManager) => Promise<void>;

export async function measureTransactions(server: Server, { pace }: Settings): Promise<void> {
  printHeading(
    'Transactions',
    `A transaction that updates one row, with the same statements on both sides. It may cost ${MOST_COST} times em.transactional.`,
  );
  const url = await server.newDatabase(
    `insert into artist (name) select 'Artist ' || n from generate_series(1, ${OUTER_ENTITIES}) n`,
  );
  const [ours, plain] = [await startMikroOrm(url), await startMikroOrm(url)];
  const transactions = new Transactions(ours.orm.em);
  const rows = [];
  try {
    for (const current of CASES) {
      const sides = [
        await renaming(ours.orm.em, ours.schemas, current, 1, (work) => transactions.run(work)),
        await renaming(plain.orm.em, plain.schemas, current, 2, (work) => plain.orm.em.transactional(work)),
      ] as const;
      const medians = await race({ ours: sides[0].call, plain: sides[1].call }, pace);
      const stored = await query(url, 'select name from genre where genre_id <= 2 order by genre_id');
      if (sides.some((side, index) => side.lastName() !== stored[index]!.name)) throw new Error('A write was lost.');

      const cost = medians.ours! / medians.plain!;
      rows.push([
        current.way,
        current.outer.toLocaleString('en'),
        medians.ours!,
        medians.plain!,
        cost,
        verdict(cost <= MOST_COST),
      ]);
    }
  } finally {
    await Promise.all([ours.orm.close(), plain.orm.close()]);
  }
  printTable(['Write', 'Outer entities', 'Transactions.run ms', 'em.transactional ms', 'Cost', 'Target'], rows);
}

/** Renames the genre `id` at each call, in a request whose entity manager holds `outer` other entities. */
async function renaming(
  globalEm: EntityManager,
  schemas: Schemas,
  { outer, way }: Case,
  id: number,
  inTransaction: (work: Work) => Promise<void>,
): Promise<{ call: Call; lastName(): string }> {
  const inRequest = RequestContext.create(globalEm, () => AsyncLocalStorage.snapshot());
  if (outer > 0) await inRequest(() => globalEm.find(schemas.Artist!, {}, { limit: outer }));
  let renames = 0;
  const lastName = () => `Genre ${outer}.${renames}`;
  const rename: Work = async (em) => {
    renames++;
    if (way === 'nativeUpdate') return void (await em.nativeUpdate(schemas.Genre!, id, { name: lastName() } as object));
    // Without `refresh`, em.transactional would find the entity in the outer identity map, and send one statement less.
    const genre = (await em.findOneOrFail(schemas.Genre!, id, { refresh: true })) as Keyed & { name: string };
    genre.name = lastName();
  };
  return { call: () => inRequest(() => inTransaction(rename)), lastName };
}
