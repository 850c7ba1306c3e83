import { Collection, Reference } from '@mikro-orm/core';
import type { Related } from '../load/load-context.js';
import { collectionOf } from '../orm/collection-state.js';
import { isPartial, type RelationAttribute } from '../plan/plan.js';

/**
 * Has the entities hold what their views show while `work` runs, so that a getter does not read a collection that was
 * cut short or a target that is hidden. `work` must be synchronous: then no other code sees the change.
 */
export function withShownRelations<Result>(related: Related, work: () => Result): Result {
  const displaced: [holder: object, name: string, original: PropertyDescriptor | undefined][] = [];
  try {
    for (const [relation, values] of related) {
      if (isPartial(relation)) continue;
      const { name } = relation;
      for (const [holder, shown] of values) {
        if (relation.kind === 'collection' && holds(collectionOf(holder, name), shown as object[])) continue;
        const original = Object.getOwnPropertyDescriptor(holder, name);
        const standIn = { value: valueOf(relation, holder, shown), configurable: true, enumerable: true };
        if (Reflect.defineProperty(holder, name, standIn)) displaced.push([holder, name, original]);
      }
    }
    return work();
  } finally {
    for (const [holder, name, original] of displaced.reverse()) {
      if (original) Object.defineProperty(holder, name, original);
      else Reflect.deleteProperty(holder, name);
    }
  }
}

function holds(collection: Collection<object> | undefined, members: readonly object[]): boolean {
  const held = collection?.isInitialized() && collection.getItems(false);
  return !!held && held.length === members.length && held.every((member, index) => member === members[index]);
}

function valueOf({ kind, prop }: RelationAttribute, holder: object, shown: unknown): unknown {
  if (kind === 'collection') return new Collection(holder, shown as object[]);
  return shown && prop.ref && !prop.mapToPk ? Reference.create(shown) : shown;
}
