import type { TestOrm } from '../../support/database.js';
import { drawData } from '../draw/data.js';
import { Random } from '../draw/random.js';
import { applyEdits, type Change, oppositeOf } from '../oracle/edits.js';
import { expectationOf, keyExpectationOf, viewOf } from '../oracle/expectation.js';
import { readTables, storeData } from '../oracle/tables.js';
import { World } from '../oracle/world.js';
import { type Scenario, type Spec, withoutOutputKeys } from '../scenario.js';
import { findArguments, streamOptions, toGraph } from './arguments.js';
import { assertNone, differences, Disagreement } from './differences.js';
import { entityDifferences, unaskedCollections } from './entities.js';
import { Inconclusive, UnitOfWork } from './unit-of-work.js';
import { writeDifferences } from './writes.js';

export type Outcome = 'agrees' | Inconclusive | Disagreement;

/** Whether views, entities and the flush are all what the oracle says. */
export async function runScenario(database: TestOrm, scenario: Scenario): Promise<Outcome> {
  try {
    await check(database, scenario);
    return 'agrees';
  } catch (error) {
    if (error instanceof Disagreement || error instanceof Inconclusive) return error;
    throw error;
  }
}

async function check(database: TestOrm, { dataSeed, query, graph, route, earlier, edits }: Scenario): Promise<void> {
  await storeData(database, drawData(new Random(dataSeed)));
  const world = new World(await readTables(database), query.filters);
  const roots = world.roots(query);
  const expected = (spec: Spec) => roots.map((row) => expectationOf(world, row, spec));
  const plainRoots = await new UnitOfWork(database.orm).find(query);
  assertNone(
    'a plain find',
    entityDifferences(
      plainRoots,
      roots.map((row) => keyExpectationOf(world, row)),
    ),
  );

  const work = new UnitOfWork(database.orm);
  const repository = work.repository(query.type);
  const { filters } = query;
  for (const load of earlier) await step('an earlier load', () => work.load(load, world));
  const fromRows = await step('views.find', () =>
    route === 'stream'
      ? Array.fromAsync(repository.views.stream(streamOptions(query), toGraph(graph)))
      : repository.views.find(...findArguments(query), toGraph(graph)),
  );
  assertNone('views.find', differences(fromRows, expected(graph).map(viewOf)));

  const found = ['loadGraph', 'detached', 'views.of'].includes(route) ? await work.find(query) : [];
  if (route === 'detached') work.em.clear();
  const changes = applyEdits(world, edits);
  await step('an edit', () => work.edit(changes, filters));

  const entitySpec = withoutOutputKeys(graph);
  const entityGraph = toGraph(entitySpec);
  const routes = {
    argument: () => repository.find(...findArguments(query), entityGraph),
    scope: () => entityGraph.execute(() => repository.find(...findArguments(query))),
    loadGraph: () => repository.loadGraph(found, { filters }, entityGraph),
    detached: () => repository.loadGraph(found, { filters }, entityGraph),
    stream: () => Array.fromAsync(repository.stream(streamOptions(query), entityGraph)),
    'views.of': async () => found,
  };
  const entities: any[] = await step(route, routes[route]);
  if (route !== 'scope' && route !== 'views.of') {
    assertNone('entities', entityDifferences(entities, expected(entitySpec)));
    assertNone(
      'isGraphLoaded',
      differences(entities.filter((each) => !repository.isGraphLoaded(each, entityGraph)).length, 0),
    );
  }
  if (route === 'argument' && earlier.length === 0 && changes.length === 0) {
    assertNone('entities', unaskedCollections(work.em.getUnitOfWork().getIdentityMap().values(), expected(entitySpec)));
  }

  // The database evaluates windows and counts, and it has not seen the edits.
  const outputSpec = withoutOutputKeys(graph, (name) => editedRelations(changes).includes(name));
  const fromEntities = await step('views.of', () => repository.views.of(entities, { filters }, toGraph(outputSpec)));
  assertNone('views.of', differences(fromEntities, expected(outputSpec).map(viewOf)));
  if (changes.length === 0)
    assertNone('JSON text', differences(JSON.stringify(fromEntities), JSON.stringify(fromRows)));

  await step('flush', () => work.em.flush());
  const flushed = new World(await readTables(database), filters);
  assertNone('flush', writeDifferences(flushed.tables, world.tables, changes));

  const flushedRoots = roots.map((row) => flushed.tables.rows[world.tables.rows.indexOf(row)]);
  const afterFlush = await step('views.of after the flush', () =>
    repository.views.of(entities, { filters }, toGraph(graph)),
  );
  assertNone(
    'views.of after the flush',
    differences(
      afterFlush,
      flushedRoots.map((row) => viewOf(expectationOf(flushed, row, graph))),
    ),
  );
}

function editedRelations(changes: Change[]): (string | undefined)[] {
  const relations = changes.map(({ attribute }) => attribute).filter(({ value }) => !value);
  return relations.flatMap((relation) => [relation.name, oppositeOf(relation)?.name]);
}

async function step<T>(name: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof Disagreement || error instanceof Inconclusive) throw error;
    throw new Disagreement(`${name} throws`, (error as Error).stack ?? String(error));
  }
}
