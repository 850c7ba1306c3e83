import type { EntityManager } from '@mikro-orm/core';
import { GraphLoader } from '../load/graph-loader.js';
import { ObjectBudget } from '../load/object-budget.js';
import { compileSearch, isReversed, type RootQuery, type Search } from '../load/sql/root-query.js';
import type { Selection } from '../load/sql/selection.js';
import { Statements } from '../load/sql/statements.js';
import { chunkSizeOf } from '../load/stream-options.js';
import { flushBeforeReading } from '../orm/internals.js';
import { memoized } from '../orm/memo.js';
import { readInChunks } from '../orm/row-cursor.js';
import { type Row, withRunner } from '../orm/statement-runner.js';
import { runtimeOf } from '../plan/graph-runtime.js';
import type { Plan } from '../plan/plan.js';
import { keyAskedFor, relationsByRootKey } from './lookup-by-key.js';
import { outputOf } from './output-relations.js';
import { ViewReader } from './view-reader.js';

/** Chooses the rows of a cursor page. It gets a function that gives a row's sort values, as an entity. */
export interface Paging {
  readonly sortPlan: Plan;
  cut(rows: Row[], sortValuesOf: (row: Row) => object): Row[];
}

/**
 * A cursor must not hold the columns of a target that a filter hides, which sorts as null. A bare foreign key is left as
 * it is, since the rows are sorted by it whether or not its target is hidden.
 */
const withSortRelations = memoized((plan: Plan) =>
  memoized((sortPlan: Plan) => [
    ...outputOf(plan).relations,
    ...sortPlan.relations.filter(({ targets }) => !targets[0]!.keyOnly),
  ]),
);

/** The views of the rows that `em.find` or `em.findOne` would find. `em` is the current context's. */
export async function findViews(em: EntityManager, plan: Plan, search: Search, paging?: Paging): Promise<object[]> {
  const { options } = search;
  const { limits, preparedStatements } = runtimeOf(em);
  const { relations, entities } = outputOf(plan);
  await flushBeforeReading(em, entities, options);
  const read = paging ? withSortRelations(plan)(paging.sortPlan) : relations;
  const { query, sources } = await compileSearch(em, plan, read, search);
  const statements = Statements.of(plan, 'views', sources);
  const root = statements.root(em, sources, paging?.sortPlan.root);
  const budget = new ObjectBudget(limits.maxObjects, plan.root.meta.className);

  const reader = new ViewReader(em, statements, sources, budget);
  const key =
    search.isSingle && relationsByRootKey(plan).length > 0 ? keyAskedFor(plan.root.meta, search.where) : undefined;
  const ahead = key ? relationsByRootKey(plan) : [];
  const batch = [
    root.sql(query, sources, !!search.isSingle),
    ...ahead.map((relation) => reader.sqlAhead(relation, key!)),
  ];

  return withRunner(em, options, preparedStatements, async (runner) => {
    // One row more for each count, one for the page after this, and one to notice that there are too many.
    const results = await runner.run(batch, budget.remaining + ahead.length + 2);
    let rows = results[0]!;
    if (isReversed(options)) rows.reverse();
    if (paging) rows = paging.cut(rows, (row) => sortValues(em, paging.sortPlan, sources, root.sortSelection!, row));

    const views = reader.readRoots(root.selection, rows);
    ahead.forEach((relation, index) => reader.receiveAhead(relation, results[index + 1]!));
    if (!reader.isDone) await reader.drain(runner);
    return views;
  });
}

/** The same, a chunk at a time. */
export async function* streamViews(em: EntityManager, plan: Plan, search: Search): AsyncGenerator<object[]> {
  const chunkSize = chunkSizeOf(search.options);
  const { relations, entities } = outputOf(plan);
  await flushBeforeReading(em, entities, search.options);
  const { query, sources } = await compileSearch(em, plan, relations, search);
  const statements = Statements.of(plan, 'views', sources);
  const root = statements.root(em, sources);
  const chunks = readInChunks(
    em,
    search.options,
    runtimeOf(em).preparedStatements,
    root.sql(query, sources, false),
    chunkSize,
  );

  for await (const { rows, runner } of chunks) {
    const reader = new ViewReader(em, statements, sources, new ObjectBudget(Infinity, plan.root.meta.className));
    const views = reader.readRoots(root.selection, rows);
    await reader.drain(runner);
    yield views;
  }
}

/** A throwaway entity, so that the cursors are made by MikroORM's own code from the very values it would have. */
function sortValues(
  em: EntityManager,
  plan: Plan,
  sources: RootQuery['sources'],
  selection: Selection,
  row: Row,
): object {
  const budget = new ObjectBudget(Infinity, plan.root.meta.className);
  const loader = new GraphLoader({ em, plan, sources, options: {}, mode: 'add', budget });
  return loader.readRoots(selection, [row], em.fork())[0]!;
}
