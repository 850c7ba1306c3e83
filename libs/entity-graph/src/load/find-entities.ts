import { type EntityManager, LockMode } from '@mikro-orm/core';
import { isInitialized, isPersistent } from '../orm/entity-state.js';
import { flushBeforeReading, internalsOf } from '../orm/internals.js';
import { readInChunks } from '../orm/row-cursor.js';
import { withRunner } from '../orm/statement-runner.js';
import { runtimeOf } from '../plan/graph-runtime.js';
import type { Plan } from '../plan/plan.js';
import { GraphLoader } from './graph-loader.js';
import { loadEntities } from './load-entities.js';
import type { LoadMode } from './load-options.js';
import { ObjectBudget } from './object-budget.js';
import { compileSearch, isReversed, type Search } from './sql/root-query.js';
import { chunkSizeOf } from './stream-options.js';

/** The entities that `em.find` or `em.findOne` would find, loaded to a plan. `em` is the current context's. */
export async function findEntities(em: EntityManager, plan: Plan, search: Search, mode: LoadMode): Promise<object[]> {
  const { options, isSingle } = search;
  const { meta } = plan.root;
  if (options.disableIdentityMap ?? em.config.get('disableIdentityMap')) {
    const fork = em.fork({ keepTransactionContext: true });
    const entities = await findEntities(
      fork,
      plan,
      { ...search, options: { ...options, disableIdentityMap: false } },
      mode,
    );
    fork.clear();
    return entities;
  }

  const held = isSingle ? heldEntity(em, plan, search) : undefined;
  if (held && !isPersistent(held)) {
    // A new entity has no row, but those that it refers to may.
    await loadEntities(em, plan, [held], options, mode);
    return [held];
  }
  if (isSingle) internalsOf(em).checkLockRequirements(options.lockMode, meta);
  await flushBeforeReading(em, [meta], options);

  const { limits, preparedStatements } = runtimeOf(em);
  const { query, sources, isFiltered } = await compileSearch(em, plan, plan.relations, search);
  const budget = new ObjectBudget(limits.maxObjects, meta.className);
  const loader = new GraphLoader({ em, plan, sources, options, mode, budget });
  const isLocking = !!options.lockMode && options.lockMode !== LockMode.OPTIMISTIC;

  let roots: object[];
  if (
    held &&
    // The flush may have deleted it.
    isPersistent(held) &&
    isInitialized(held) &&
    !isFiltered &&
    !isLocking &&
    !options.refresh &&
    !options.filters
  ) {
    roots = [held];
    if (loader.start(roots)) await withRunner(em, options, preparedStatements, (runner) => loader.drain(runner));
  } else {
    const statement = loader.context.statements.root(em, sources);
    roots = await withRunner(em, options, preparedStatements, async (runner) => {
      const [rows] = await runner.run([statement.sql(query, sources, !!isSingle)], budget.remaining + 1);
      if (rows!.length > budget.remaining) budget.spend(rows!.length);
      const entities = loader.readRoots(statement.selection, isReversed(options) ? rows!.reverse() : rows!, em);
      if (loader.start(entities)) await loader.drain(runner);
      return entities;
    });
  }

  if (isSingle && roots[0] && options.lockMode === LockMode.OPTIMISTIC)
    await em.lock(roots[0], options.lockMode, options);
  await loader.context.dispatchOnLoad();
  return roots;
}

/** The same, detached, a chunk at a time: each chunk has an entity manager of its own, which is cleared after it. */
export async function* streamEntities(
  em: EntityManager,
  plan: Plan,
  search: Search,
  mode: LoadMode,
): AsyncGenerator<object[]> {
  const { options } = search;
  const { meta } = plan.root;
  const chunkSize = chunkSizeOf(options);
  await flushBeforeReading(em, [meta], options);
  const { query, sources } = await compileSearch(em, plan, plan.relations, search);
  const newLoader = (): GraphLoader =>
    new GraphLoader({ em, plan, sources, options, mode, budget: new ObjectBudget(Infinity, meta.className) });
  const statement = newLoader().context.statements.root(em, sources);
  const sql = statement.sql(query, sources, false);

  for await (const { rows, runner } of readInChunks(em, options, runtimeOf(em).preparedStatements, sql, chunkSize)) {
    const fork = em.fork({ keepTransactionContext: true, disableContextResolution: true });
    const loader = newLoader();
    const entities = loader.readRoots(statement.selection, rows, fork);
    if (loader.start(entities)) await loader.drain(runner);
    await loader.context.dispatchOnLoad();
    fork.clear();
    fork.resetTransactionContext();
    yield entities;
  }
}

/** The entity that a lookup by primary key finds in the identity map, as `em.findOne` tries first. */
function heldEntity(em: EntityManager, { root: { meta } }: Plan, { where, options }: Search): object | undefined {
  const entity = em.getUnitOfWork(false).tryGetById<object>(meta.class, where as object, options.schema ?? em.schema);
  return entity && entity instanceof meta.class ? entity : undefined;
}
