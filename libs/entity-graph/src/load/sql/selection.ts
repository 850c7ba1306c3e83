import type { EntityProperty } from '@mikro-orm/core';
import { isInHierarchy } from '../../orm/metadata.js';
import type { PlanNode, RelationAttribute, Shape } from '../../plan/plan.js';

/** A view needs only what is output. Entities need every attribute, and their foreign keys. */
export type Purpose = 'views' | 'entities';

/** Where one entity's values are in a row. */
export interface Selection {
  readonly node: PlanNode;
  /** The first is null if there is no entity. */
  readonly key: readonly number[];
  /** The discriminator value, in a hierarchy. */
  readonly type?: number;
  /** For an inline embeddable, the one column says whether it is null. */
  readonly columns: ReadonlyMap<EntityProperty, readonly number[]>;
  /** The to-one relations that are in this row, with a selection for each target. */
  readonly joined: ReadonlyMap<RelationAttribute, readonly Selection[]>;
  /** For views, the relations that need a statement of their own, with the link key for each target. */
  readonly deferred: ReadonlyMap<RelationAttribute, readonly (readonly number[])[]>;
}

/** Finds the shape for the value of a selection's `type` column. */
export function shapeFinder({ node }: Selection): (type: unknown) => Shape {
  const fallback = node.shapes.find(({ meta }) => meta === node.meta) ?? node.shapes[0]!;
  const shapes = new Map<string, Shape | undefined>();
  for (const [value, type] of Object.entries(isInHierarchy(node.meta) ? node.meta.root.discriminatorMap! : {})) {
    shapes.set(
      value,
      node.shapes.find(({ meta }) => meta.class === type),
    );
  }
  return (type) => shapes.get(String(type)) ?? fallback;
}
