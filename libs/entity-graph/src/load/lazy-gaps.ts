import type { EntityProperty } from '@mikro-orm/core';
import { collectionOf } from '../orm/collection-state.js';
import { hasValue, type Holder, isInitialized, isPersistent, metaOf, targetOf } from '../orm/entity-state.js';
import { declaredProperties, isCollection } from '../orm/metadata.js';
import { holdsEntities, isEmbedded } from '../plan/members.js';
import type { Slot } from './plan-walk.js';

/** Something that is not loaded: an attribute of an entity, or with an empty `access` the entity itself. */
export interface Gap {
  readonly entity: object;
  readonly access: readonly string[];
}

/** The first thing that populating these paths would have to load. It runs no query. */
export function firstGap(entities: readonly object[], paths: readonly string[]): Gap | undefined {
  const reference = entities.find((entity) => !isInitialized(entity));
  if (reference) return { entity: reference, access: [] };
  const slots = entities.map((entity) => ({ entity, holder: entity, access: [] }));
  for (const path of paths) {
    const gap = gapAlong(slots, path.split('.'));
    if (gap) return gap;
  }
  return undefined;
}

/** The entities or embeddables that a property of `holder` leads to, as far as it is loaded. */
export function valuesBehind(holder: object, prop: EntityProperty): object[] {
  if (isCollection(prop)) return collectionOf(holder, prop.name)?.getItems(false) ?? [];
  const values = isEmbedded(prop)
    ? [(holder as Holder)[prop.name]].flat()
    : holdsEntities(prop)
      ? [targetOf(holder, prop.name)]
      : [];
  // The user may have put plain data or a bare key there.
  return values.filter((value): value is object => !!value && !!metaOf(value));
}

function gapAlong(level: readonly (Slot & Gap)[], [step, ...rest]: readonly string[]): Gap | undefined {
  if (step === undefined) return undefined;
  const [name, modifier] = step.split(':');
  const below = new Map<object, Slot & Gap>();
  for (const { entity, holder, access: above } of level) {
    for (const prop of declaredProperties(metaOf(holder)).filter((one) => name === '*' || one.name === name)) {
      const access = [...above, prop.name];
      const values = valuesBehind(holder, prop);
      const lacksTarget = holdsEntities(prop) && modifier !== 'ref' && !values.every(isInitialized);
      if (lacksTarget || (isPersistent(entity) && lacksValue({ entity, holder }, prop))) return { entity, access };
      for (const value of values) {
        below.set(
          value,
          isEmbedded(prop) ? { entity, holder: value, access } : { entity: value, holder: value, access: [] },
        );
      }
    }
  }
  return gapAlong([...below.values()], rest);
}

function lacksValue({ entity, holder }: Slot, prop: EntityProperty): boolean {
  if (isCollection(prop)) return !collectionOf(holder, prop.name)?.isInitialized();
  return holder === entity && (!!prop.lazy || holdsEntities(prop)) && !hasValue(entity, prop, [prop.name]);
}
