import { type EntityMetadata, type EntityProperty, type MetadataStorage, ReferenceKind } from '@mikro-orm/core';
import { memoized } from './memo.js';
import { holdsForeignKey, isCollection, isStored, isToOne, owningSide } from './metadata.js';

/** Whether the application gives the property its value, and not the database or the mapping. */
export function isWritable(meta: EntityMetadata, prop: EntityProperty): boolean {
  if (prop.formula || prop.generated || prop.version || prop.getterName || (prop.getter && !prop.setter)) return false;
  if (prop.primary) return isAssigned(prop);
  if (prop.name === meta.root.discriminatorColumn) return false;
  // What is not persisted is either a second name for a column, or the entity's own business, as a password to be hashed.
  return prop.persist !== false || (prop.kind === ReferenceKind.SCALAR && !isStored(meta, prop));
}

/** Whether the application chooses this part of a primary key. */
export function isAssigned(prop: EntityProperty): boolean {
  return prop.kind !== ReferenceKind.SCALAR || !(prop.autoincrement || prop.generated || prop.defaultRaw);
}

/** Whether a new instance cannot be stored unless it is given a value for the property. */
export function isRequired(meta: EntityMetadata, prop: EntityProperty): boolean {
  if (isCollection(prop) || (isToOne(prop) && !holdsForeignKey(prop))) return false;
  if (prop.nullable || prop.persist === false || prop.autoincrement || prop.onCreate) return false;
  return prop.default == null && !prop.defaultRaw && !initializedProperties(meta).has(prop.name);
}

/** The target's foreign key, for a one-to-many relation or the inverse side of a one-to-one. */
export function backReferenceOf(prop: EntityProperty): EntityProperty | undefined {
  return prop.mappedBy && prop.kind !== ReferenceKind.MANY_TO_MANY ? owningSide(prop) : undefined;
}

/** Whether a target of the relation can have only one parent. */
export function isExclusive({ kind }: EntityProperty): boolean {
  return kind === ReferenceKind.ONE_TO_MANY || kind === ReferenceKind.ONE_TO_ONE;
}

/** MikroORM stores a new order by inserting the pivot rows again, which would lose any other column that they have. */
export function storesOrder(prop: EntityProperty, metadata: MetadataStorage): boolean {
  if (!prop.fixedOrder || !prop.owner || prop.orderBy) return false;
  const links = [...prop.joinColumns, ...prop.inverseJoinColumns, prop.discriminatorColumn];
  const isBare = (other: EntityProperty): boolean =>
    other.persist === false || !!other.autoincrement || other.fieldNames.every((name) => links.includes(name));
  return metadata.get(prop.pivotEntity).props.every(isBare);
}

/** An initializer that gives a new value each time, such as a UUID, leaves no trace in the metadata. */
const initializedProperties = memoized((meta: EntityMetadata): Set<string> => {
  try {
    const instance = new (meta.class as new () => Record<string, unknown>)();
    return new Set(meta.props.flatMap(({ name, getter }) => (!getter && instance[name] != null ? [name] : [])));
  } catch {
    return new Set();
  }
});
