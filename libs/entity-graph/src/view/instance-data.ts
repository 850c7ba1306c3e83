import { type EntityMetadata, Reference, Utils, wrap } from '@mikro-orm/core';
import { metaOf } from '../orm/entity-state.js';
import { declaredProperties, hasOwnToJSON } from '../orm/metadata.js';
import { visibilityOf } from '../plan/visibility.js';
import { isPlainData, isPlainObject } from './plain-data.js';

/**
 * What the `toJSON` of an entity or embeddable gives, less what `@Exclude()` withholds. The instance itself would not survive
 * `ClassSerializerInterceptor`, which prints its hidden properties and never gets out of its collections.
 */
export function dataOfInstance(instance: { toJSON?: () => unknown }): unknown {
  const data = instance.toJSON ? instance.toJSON() : { ...instance };
  dropHidden(data, instance);
  return data;
}

/** A getter's value as `serialize()` gives it, which for an entity or a collection is keys. */
export function dataOfComputed(value: unknown): unknown {
  if (isPlainData(value)) return value;
  if (Utils.isCollection<object>(value))
    return value.isInitialized() ? value.getItems(false).map(dataOfComputed) : undefined;
  const instance = Reference.unwrapReference<object>(value as object);
  return Utils.isEntity(instance) ? wrap(instance, true).getPrimaryKey() : withoutInstances(value);
}

/** What a getter or serializer returned, with data in place of each entity or embeddable in it. */
export function withoutInstances(value: unknown, ancestors: readonly unknown[] = []): unknown {
  if (isPlainData(value) || ancestors.includes(value)) return value;
  const inner = (item: unknown): unknown => withoutInstances(item, [...ancestors, value]);
  if (Array.isArray(value)) return value.map(inner);
  if (Utils.isCollection<object>(value)) return value.getItems(false).map(inner);
  const object = Reference.unwrapReference<object>(value as object);
  if (isPlainObject(object)) return Object.fromEntries(Object.entries(object).map(([key, item]) => [key, inner(item)]));
  return metaOf(object) ? dataOfInstance(object) : value;
}

function dropHidden(data: unknown, source: unknown): void {
  if (typeof data !== 'object' || data === null || typeof source !== 'object' || source === null) return;
  if (Array.isArray(data)) {
    const items = Utils.isCollection(source) ? source.getItems(false) : (source as unknown[]);
    return data.forEach((item, index) => dropHidden(item, items[index]));
  }

  const instance = Reference.unwrapReference<object>(source);
  const meta = metaOf(instance) as EntityMetadata | undefined;
  if (!meta || hasOwnToJSON(meta) || !isPlainObject(data)) return;
  for (const prop of declaredProperties(meta)) {
    const key = prop.serializedName ?? prop.name;
    if (visibilityOf(meta, prop.name, prop) === 'hidden') Reflect.deleteProperty(data, key);
    else if (prop.targetMeta && !prop.serializer) dropHidden(Reflect.get(data, key), Reflect.get(instance, prop.name));
  }
}
