import { inspect } from 'node:util';
import { InvalidPayloadError } from 'nestjs-entity-graph';
import { drawData } from '../../property/draw/data.js';
import { Random } from '../../property/draw/random.js';
import * as model from '../../property/model/model.js';
import { CLASSES } from '../../property/model/schemas.js';
import { startModel } from '../../property/model/start.js';
import { readTables, storeData } from '../../property/oracle/tables.js';
import { World } from '../../property/oracle/world.js';
import { runsOr, SEED } from '../../property/settings.js';
import type { TestOrm } from '../../support/database.js';
import { asJson, changesBy } from '../support.js';
import { Client } from './client.js';
import { drawListing, graphOf } from './graph.js';

const RUNS = runsOr(60);
const ROOTS = [
  ...model.ENTITY_TYPES.filter(({ view }) => !view),
  ...['Author', 'Author', 'Book', 'Book'].map(model.typeNamed),
];

let db: TestOrm;

beforeAll(async () => {
  db = await startModel();
});
afterAll(() => db.drop());

it(
  'writes what plain SQL writes for the same edits, and nothing for an unchanged view or a refused payload',
  async () => {
    const kinds = new Set<string>();
    for (let seed = SEED; seed < SEED + RUNS; seed++) {
      const notes: Record<string, unknown> = {};
      try {
        for (const kind of await run(new Random(seed), notes)) kinds.add(kind);
      } catch (error) {
        const again = `Run it again with PROPERTY_SEED=${seed} PROPERTY_RUNS=1 npm test -- test/write/property`;
        throw new Error(
          `${(error as Error).message}\n\n${inspect(notes, { depth: null, breakLength: 160, compact: 8 })}\n\n${again}`,
          { cause: error },
        );
      }
    }
    if (RUNS >= 60) expect([...kinds].sort()).toEqual(['1:m', 'm:n', 'new', 'refusal', 'to-one', 'value']);
  },
  120_000 + RUNS * 3000,
);

/** Returns the kinds of edit that it made. */
async function run(random: Random, notes: Record<string, unknown>): Promise<string[]> {
  await storeData(db, drawData(random));
  const world = new World(await readTables(db));
  const type = random.pick(ROOTS);
  const root = random.pick(world.instances(type).filter((row) => world.isFound(row)));
  if (!root) return [];

  const listing = drawListing(random, type, random.integer(0, 2));
  const graph = graphOf(listing);
  const key = model.keyColumnsOf(type).map((column) => root.columns[column]);
  const where = Object.fromEntries(model.keyOf(type).map(({ name }, index) => [name, key[index]]));
  const repositoryOf = (em: any) => em.getRepository(CLASSES[type.name]);
  const loadsFirst = random.chance(0.3);
  const merge = (...args: unknown[]) => {
    const em = db.orm.em.fork();
    const work = async () => {
      if (loadsFirst) await repositoryOf(em).find({}, graph);
      await repositoryOf(em)
        .mergeGraph(...args, graph)
        .finally(() => em.flush());
    };
    return work();
  };
  Object.assign(notes, { graph: `${type.name}: ${graph}`, where, loadsFirst });

  const payload = asJson(await repositoryOf(db.orm.em.fork()).views.findOneOrFail(where, graph));
  const copy = await repositoryOf(db.orm.em.fork()).copyGraph(
    await repositoryOf(db.orm.em.fork()).findOneOrFail(where),
    graph,
  );
  expect(await changesBy(db, () => merge(where, payload).then(() => merge(copy)))).toEqual({});

  const client = new Client(random, world);
  client.edit(root, payload, listing);
  notes.payload = payload;
  const fault = random.chance(0.25) && random.pick(client.faults);
  if (fault) {
    fault.spoil();
    let error: any;
    expect(await changesBy(db, () => merge(where, payload).catch((thrown) => (error = thrown)))).toEqual({});
    expect(error).toBeInstanceOf(InvalidPayloadError);
    expect(error.issues.map(({ path }: any) => path)).toContain(fault.path);
    return ['refusal'];
  }

  const restartOrder = () => db.sql(`select setval(pg_get_serial_sequence('shelf_books', 'position'), 1000)`);
  await db.sql('begin');
  const expected = await restartOrder()
    .then(() => changesBy(db, () => client.statements.run(db, root)))
    .finally(() => db.sql('rollback'));
  await restartOrder();
  expect(comparable(await changesBy(db, () => merge(where, payload)))).toEqual(comparable(expected));
  return client.kinds;
}

function comparable(changes: Record<string, any>) {
  const entries = Object.entries(changes).map(([name, cells]) => {
    // Outside a batch, MikroORM clears a polymorphic relation by its discriminator alone.
    if (cells.subject_type === null) delete cells.subject_id;
    // Positions mean nothing across shelves.
    return [cells.shelf_id === undefined ? name : 'a new place on a shelf', cells];
  });
  return entries.map((entry) => JSON.stringify(entry)).sort();
}
