import { type EntityManager, type EntityMetadata, type EntityProperty, Utils } from '@mikro-orm/core';
import { mayHavePolicies } from '../orm/filters.js';
import { hasPolymorphicTarget, holdsForeignKey } from '../orm/metadata.js';
import { isKeyPart, type PlanAttribute, type RelationAttribute } from '../plan/plan.js';

/** Whether a view can lack a value for an attribute of the class `holder`. */
export function mayBeNull(em: EntityManager, holder: EntityMetadata, attribute: PlanAttribute): boolean {
  if (attribute.kind === 'collection' || attribute.kind === 'count') return false;
  // The flattened property of a nullable embeddable is nullable whatever its class says.
  if (holder.properties[attribute.name]!.nullable) return true;
  return attribute.kind === 'toOne' && !isKeyPart(attribute) && mayLackTarget(em, attribute);
}

function mayLackTarget(em: EntityManager, { prop, targets }: RelationAttribute): boolean {
  return !isGuaranteed(prop) || targets.some(({ meta }) => mayBeHidden(em, em.getMetadata().get(meta.class)));
}

/** Whether a foreign key constraint vouches for the target's row. */
function isGuaranteed(prop: EntityProperty): boolean {
  const isConstrained = prop.createForeignKeyConstraint !== false && !prop.object && !hasPolymorphicTarget(prop);
  return holdsForeignKey(prop) && isConstrained;
}

/** A filter that is off by default counts, since any call may switch it on. */
function mayBeHidden(em: EntityManager, meta: EntityMetadata): boolean {
  const names = [meta.className, meta.root.className];
  const applies = ({ entity }: { entity?: unknown }): boolean =>
    !entity || Utils.asArray(entity).some((one) => names.includes(Utils.className(one as string)));
  return (
    mayHavePolicies(meta, false) ||
    Object.keys(meta.filters).length > 0 ||
    Object.values(em.config.get('filters')).some(applies)
  );
}
