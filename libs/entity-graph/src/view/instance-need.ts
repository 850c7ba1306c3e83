import type { EntityManager, EntityMetadata } from '@mikro-orm/core';
import { hasLoadListeners } from '../orm/entity-hydration.js';
import { memoized } from '../orm/memo.js';
import { hasPolymorphicTarget } from '../orm/metadata.js';
import { join } from '../plan/graph-checker.js';
import { usesOwnToJSON } from '../plan/output-check.js';
import { isRelation, type Plan, type PlanAttribute, type PlanNode } from '../plan/plan.js';

interface Needs {
  /** The reason that follows from the mapping alone. */
  readonly reason: string | undefined;
  /** The classes that are output, whose subscribers can change at any time. */
  readonly classes: readonly EntityMetadata[];
}

/** Why the plan's views have to be built from entities, or `undefined` if they can be built from rows. */
export function whyEntitiesAreNeeded(em: EntityManager, plan: Plan): string | undefined {
  const { reason, classes } = needsOf(plan);
  if (reason) return reason;
  const hooked = classes.find((meta) => hasLoadListeners(em, meta));
  return hooked && `${hooked.className} has an onLoad or onInit hook or subscriber`;
}

const needsOf = memoized((plan: Plan): Needs => {
  const classes = new Set<EntityMetadata>();
  let reason = plan.root.meta.virtual ? `${plan.root.meta.className} is a virtual entity` : undefined;
  const visited = new Set<PlanNode>();
  const visit = (node: PlanNode): void => {
    if (visited.has(node)) return;
    visited.add(node);
    for (const { meta, attributes } of node.shapes) {
      if (!node.keyOnly && !meta.embeddable) classes.add(meta);
      if (!node.keyOnly && meta.forceConstructor) reason ??= `${meta.className} is loaded through its constructor`;
      for (const attribute of attributes.filter(({ output }) => output)) {
        const need = needOf(attribute);
        reason ??= need && `"${join(node.path, attribute.name)}" ${need}`;
        if (attribute.kind === 'embedded') visit(attribute.node);
        if (isRelation(attribute)) attribute.targets.forEach(visit);
      }
    }
  };
  visit(plan.root);
  return { reason, classes: [...classes] };
});

function needOf(attribute: PlanAttribute): string | undefined {
  const { prop, kind } = attribute;
  if (prop.getter || prop.setter || prop.accessor || prop.hydrate === false) return 'has a getter or setter';
  if (prop.serializer && kind !== 'column' && kind !== 'count' && !prop.mapToPk)
    return 'has a serializer that takes an instance';
  if (kind === 'embedded' && usesOwnToJSON(attribute.node)) return 'has its own toJSON';
  if (kind === 'embedded' && attribute.node.meta.polymorphs) return 'is a polymorphic embeddable';
  return kind === 'toOne' && prop.object && hasPolymorphicTarget(prop)
    ? 'is a polymorphic relation inside JSON'
    : undefined;
}
