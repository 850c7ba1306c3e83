import type { EntityMetadata } from '@mikro-orm/core';
import { memoized } from '../orm/memo.js';
import type { Plan, RelationAttribute } from '../plan/plan.js';

/** The part of a plan that views read: what is only loaded for entities is left out. */
export const outputOf = memoized((plan: Plan): { relations: RelationAttribute[]; entities: EntityMetadata[] } => {
  const relations = plan.relations.filter(({ output }) => output);
  return {
    relations,
    entities: [...new Set([plan.root, ...relations.flatMap(({ targets }) => targets)].map(({ meta }) => meta))],
  };
});
