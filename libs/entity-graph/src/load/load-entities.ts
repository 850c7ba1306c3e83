import type { EntityManager } from '@mikro-orm/core';
import { metaOf, schemaOf } from '../orm/entity-state.js';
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

  for (const [schema, group] of Map.groupBy(entities, (entity) => options.schema ?? variableSchemaOf(entity))) {
    const sources = await Sources.resolve(em, plan.relations, filters, { schema });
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
