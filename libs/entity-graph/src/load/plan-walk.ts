import { hasValue, type Holder, isInitialized, metaOf } from '../orm/entity-state.js';
import { memoized } from '../orm/memo.js';
import { holdsForeignKey } from '../orm/metadata.js';
import {
  attributesOf,
  isRelation,
  leavesOf,
  type PlanAttribute,
  type PlanNode,
  type RelationAttribute,
  type Shape,
  shapeFor,
} from '../plan/plan.js';

/** The place of one relation: on an entity, or on an embeddable in it. */
export interface Slot {
  readonly entity: object;
  readonly holder: object;
}

/** The attributes of a shape that have columns in the entity's own row. */
export const storedAttributesOf = memoized((shape: Shape): readonly PlanAttribute[] => stored(shape.attributes));

const relationsOf = memoized((node: PlanNode): readonly [RelationAttribute, ReadonlySet<Shape> | undefined][] => {
  const leaves = node.shapes.map((shape) => leavesOf(shape.attributes));
  return [...new Set(leaves.flat().filter(isRelation))].map((relation) => {
    const shapes = node.shapes.filter((_, index) => leaves[index]!.includes(relation));
    return [relation, shapes.length === node.shapes.length ? undefined : new Set(shapes)];
  });
});

/** The first of the node's own attributes that the entity lacks. */
export function missingAttribute(node: PlanNode, entity: object, ignoresIncidental = false): PlanAttribute | undefined {
  const attributes = storedAttributesOf(shapeFor(node, metaOf(entity)));
  if (!isInitialized(entity)) return attributes.find(({ prop }) => !prop.primary) ?? attributes[0];
  for (const attribute of attributes) {
    if (ignoresIncidental && !attribute.output && isRelation(attribute) && attribute.incidental) continue;
    if (!hasValue(entity, attribute.prop, attribute.access)) return attribute;
  }
  return undefined;
}

/** Each relation of the node, with the places where `entities` have it. */
export function* slotsOf(node: PlanNode, entities: readonly object[]): Generator<[RelationAttribute, () => Slot[]]> {
  for (const [relation, shapes] of relationsOf(node)) {
    yield [
      relation,
      () => {
        const owners = shapes ? entities.filter((entity) => shapes.has(shapeFor(node, metaOf(entity)))) : entities;
        if (relation.access.length === 1) return owners.map((entity) => ({ entity, holder: entity }));
        return owners.flatMap((entity) => holdersOf(entity, relation.access).map((holder) => ({ entity, holder })));
      },
    ];
  }
}

/** The node of a relation that describes `entity`. */
export function targetNodeFor({ targets }: RelationAttribute, entity: object): PlanNode {
  if (targets.length === 1) return targets[0]!;
  const meta = metaOf(entity);
  return (
    targets.find((target) => entity instanceof target.meta.class) ??
    targets.find((target) => target.meta.root.class === meta.root.class)!
  );
}

/** The embeddables that hold the last name of `access`. */
export function holdersOf(entity: object, access: readonly string[]): object[] {
  let holders = [entity];
  for (const name of access.slice(0, -1)) {
    holders = holders.flatMap((holder) => (holder as Holder)[name] ?? []).filter((holder) => holder != null);
  }
  return holders;
}

function stored(attributes: readonly PlanAttribute[]): PlanAttribute[] {
  return attributes.flatMap((attribute) => {
    if (attribute.kind === 'embedded')
      return attribute.prop.object ? [attribute] : stored(attributesOf(attribute.node));
    return attribute.kind === 'column' || (attribute.kind === 'toOne' && holdsForeignKey(attribute.prop))
      ? [attribute]
      : [];
  });
}
