import type { EntityManager } from '@mikro-orm/core';
import { isInitialized, metaOf, schemaOf } from '../orm/entity-state.js';
import { ActiveFilters } from '../orm/filters.js';
import { entryOf } from '../orm/memo.js';
import { withRunner } from '../orm/statement-runner.js';
import { reportLoad } from '../orm/transaction-loads.js';
import { runtimeOf } from '../plan/graph-runtime.js';
import type { Plan } from '../plan/plan.js';
import { GraphLoader } from './graph-loader.js';
import type { LoadRequest, Related } from './load-context.js';
import type { LoadMode } from './load-options.js';
import { ObjectBudget } from './object-budget.js';
import { Sources } from './sql/sources.js';

/** Loads what the entities lack of a plan, in place and batched. In the `output` mode it returns what to show. */
export async function loadEntities(
  context: EntityManager,
  plan: Plan,
  entities: readonly object[],
  options: LoadRequest['options'] = {},
  mode: LoadMode = 'complete',
): Promise<Related> {
  const em = context.getContext(false);
  const { limits, preparedStatements } = runtimeOf(em);
  const budget = new ObjectBudget(limits.maxObjects, plan.root.meta.className);
  const filters = new ActiveFilters(em, options);
  const related: Related = new Map();

  // Anyone can make a reference from a key, so it is loaded only if a finder would find its row.
  const { meta } = plan.root;
  const hasReferences = !options.vouched && !entities.every(isInitialized);
  const checksReferences = hasReferences && ((await filters.restrict(meta)) || (await filters.joinInto(meta)));

  for (const { schema, group, isChecked } of groupsOf(entities, options.schema, checksReferences)) {
    const sources = await Sources.resolve(em, plan.relations, filters, { schema });
    if (isChecked) await sources.restrictRoot(em, plan.root, filters);
    const loader = new GraphLoader({ em, plan, sources, options, mode, budget });
    if (loader.start(group)) {
      await withRunner(em, options, preparedStatements, (runner) => loader.drain(runner));
      await loader.context.dispatchOnLoad();
      reportLoad(em, group);
    }
    for (const [relation, values] of loader.context.related) {
      const all = entryOf(related, relation, () => values);
      if (all !== values) values.forEach((value, holder) => all.set(holder, value));
    }
  }
  return related;
}

/** The schema that the entity was read from, unless its mapping fixes one, which says nothing of its relations. */
export function variableSchemaOf(entity: object): string | undefined {
  const { schema } = metaOf(entity).root;
  return schema && schema !== '*' ? undefined : schemaOf(entity);
}

/** The entities that can share statements. */
function groupsOf(
  entities: readonly object[],
  givenSchema: string | undefined,
  checksReferences: boolean,
): { schema: string | undefined; group: object[]; isChecked: boolean }[] {
  return [...Map.groupBy(entities, (entity) => givenSchema ?? variableSchemaOf(entity))].flatMap(([schema, all]) =>
    checksReferences
      ? [...Map.groupBy(all, isInitialized)].map(([isLoaded, group]) => ({ schema, group, isChecked: !isLoaded }))
      : [{ schema, group: all, isChecked: false }],
  );
}
