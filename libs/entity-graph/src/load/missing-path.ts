import { collectionOf, linkedBy } from '../orm/collection-state.js';
import { hasValue, isInitialized, isPersistent } from '../orm/entity-state.js';
import { entryOf } from '../orm/memo.js';
import { join } from '../plan/graph-checker.js';
import { isPartial, type Plan, type PlanNode } from '../plan/plan.js';
import { isHidden } from './load-records.js';
import { missingAttribute, slotsOf, targetNodeFor } from './plan-walk.js';

/** The dotted path of something in the plan that the entity has not loaded, if there is any. It runs no query. */
export function firstMissingPath(plan: Plan, entity: object): string | undefined {
  const seen = new Map<PlanNode, Set<object>>();

  const visit = (node: PlanNode, current: object): string | undefined => {
    const visited = entryOf(seen, node, () => new Set());
    if (node.keyOnly || visited.has(current)) return undefined;
    visited.add(current);
    if (!isInitialized(current) && node.path) return node.path;

    const isStored = isPersistent(current);
    const column = isStored && missingAttribute(node, current, true);
    if (column) return join(node.path, column.access.join('.'));

    for (const [relation, slots] of slotsOf(node, [current])) {
      if (relation.incidental || isPartial(relation)) continue;
      for (const { holder } of slots()) {
        const collection = collectionOf(holder, relation.name);
        const isLoaded =
          relation.kind === 'collection'
            ? collection?.isInitialized() && (!collection.isPartial() || !!relation.prop.where)
            : relation.prop.object || hasValue(current, relation.prop, relation.access);
        if (!isLoaded && isStored) return relation.path;
        if (relation.prop.mapToPk || isHidden({ entity: current, holder }, relation.name)) continue;
        for (const target of linkedBy(holder, relation.name)) {
          const missing = target && visit(targetNodeFor(relation, target), target);
          if (missing) return missing;
        }
      }
    }
    return undefined;
  };
  return visit(plan.root, entity);
}
