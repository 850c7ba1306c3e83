import { Collection, type EntityMetadata, type EntityProperty } from '@mikro-orm/core';
import { type Holder, metaOf } from './entity-state.js';

/** An unmanaged instance without values. Its constructor runs only if the mapping needs that, for private fields. */
export function blankInstance(meta: EntityMetadata): object {
  if (!meta.forceConstructor) return Object.create(meta.prototype as object) as object;
  const instance = new (meta.class as new () => Holder)();
  for (const { name } of meta.props) delete instance[name];
  return instance;
}

/** Goes round MikroORM's setters, which would fill in the other side of a relation, but not round the user's. */
export function defineValue(instance: object, name: string, value: unknown): void {
  if (metaOf(instance).properties[name]?.setter) (instance as Holder)[name] = value;
  else Object.defineProperty(instance, name, { value, writable: true, enumerable: true, configurable: true });
}

/** A collection that leaves the other side of its members alone, and that `toJSON` prints in full. */
export function filledCollection(owner: object, prop: EntityProperty, members: object[]): Collection<object> {
  const collection = new Collection(owner, members);
  collection.property = prop;
  collection.populated();
  return collection;
}
