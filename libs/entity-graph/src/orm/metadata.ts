import {
  BaseEntity,
  type EntityMetadata,
  type EntityName,
  type EntityProperty,
  EntitySchema,
  type MetadataStorage,
  ReferenceKind,
} from '@mikro-orm/core';
import { memoized } from './memo.js';

/** The properties that the user declared on this class or its bases, without those MikroORM adds for itself. */
export function declaredProperties(meta: EntityMetadata): EntityProperty[] {
  return meta.props.filter(
    (prop) => !prop.embedded && !prop.inherited && prop.userDefined !== false && !prop.name.endsWith('__inverse'),
  );
}

export function isToOne(prop: EntityProperty): boolean {
  return prop.kind === ReferenceKind.MANY_TO_ONE || prop.kind === ReferenceKind.ONE_TO_ONE;
}

export function isCollection(prop: EntityProperty): boolean {
  return prop.kind === ReferenceKind.ONE_TO_MANY || prop.kind === ReferenceKind.MANY_TO_MANY;
}

/**
 * The metadata of an entity of this ORM. MikroORM's own `find` also answers for a schema that it never discovered and
 * for any class of the same name, and a property's `targetMeta` can be an early copy that lacks the hierarchy.
 */
export function discoveredMeta(entity: EntityName, metadata: MetadataStorage): EntityMetadata | undefined {
  const type = entityClassOf(entity);
  return metadata.has(type) ? metadata.get(type) : undefined;
}

export function entityClassOf(entity: EntityName): EntityMetadata['class'] {
  return (EntitySchema.is(entity) ? entity.meta.class : entity) as EntityMetadata['class'];
}

/** A to-one relation whose foreign key is on this side. */
export function holdsForeignKey(prop: EntityProperty): boolean {
  return prop.kind === ReferenceKind.MANY_TO_ONE || (prop.kind === ReferenceKind.ONE_TO_ONE && prop.owner);
}

/** The entities that a relation can point at: several if it is polymorphic. */
export function targetsOf(prop: EntityProperty): EntityMetadata[] {
  return hasPolymorphicTarget(prop) ? prop.polymorphTargets! : [registered(prop.targetMeta!)];
}

export function hasPolymorphicTarget(prop: EntityProperty): boolean {
  return !!prop.polymorphic && !!prop.polymorphTargets?.length && prop.kind !== ReferenceKind.EMBEDDED;
}

/** The owning side of an inverse relation. */
export function owningSide(prop: EntityProperty): EntityProperty {
  return prop.targetMeta!.properties[prop.mappedBy]!;
}

/** Whether `meta` is `base` or extends it. Follows the mapping, since the classes of schemas need not extend each other. */
export function isKindOf(meta: EntityMetadata, base: EntityMetadata, metadata: MetadataStorage): boolean {
  for (
    let current: EntityMetadata | undefined = meta;
    current;
    current = current.extends && metadata.find(current.extends)
  ) {
    if (current.class === base.class) return true;
  }
  return meta.class.prototype instanceof base.class;
}

/** Whether the primary key is one column of PostgreSQL's `integer`, which JavaScript compares as the database does. */
export const hasIntegerKey = memoized((meta: EntityMetadata): boolean => {
  const [prop, ...others] = meta.getPrimaryProps();
  const isPlain = !!prop && others.length === 0 && !prop.customType && prop.columnTypes.length === 1;
  return isPlain && /^(int|int4|integer|serial)$/i.test(prop.columnTypes[0]!);
});

export function isInHierarchy(meta: EntityMetadata): boolean {
  return !meta.embeddable && !!meta.root.inheritanceType;
}

/** The class whose table holds the property. */
export function holderOf(meta: EntityMetadata, prop: EntityProperty): EntityMetadata {
  return meta.tptParent?.properties[prop.name] ? holderOf(meta.tptParent, prop) : meta;
}

/** The classes whose instances can stand where `meta` is declared. */
export function concreteTypes(meta: EntityMetadata, metadata: MetadataStorage): EntityMetadata[] {
  if (meta.polymorphs?.length) return meta.polymorphs;
  if (!isInHierarchy(meta)) return [meta];
  const mapped = new Set(Object.values(meta.root.discriminatorMap ?? {}).map((type) => metadata.get(type)));
  const types = [...mapped].filter((type) => isKindOf(type, meta, metadata));
  // MikroORM makes a row whose discriminator it does not know an instance of the class that was asked for.
  return types.includes(meta) || (meta.abstract && types.length > 0) ? types : [meta, ...types];
}

/** Whether the database supplies the property's value. A `persist: false` property may mirror another's column. */
export function isStored(meta: EntityMetadata, prop: EntityProperty): boolean {
  if (prop.formula) return true;
  if (prop.embedded) {
    const declared = meta.properties[prop.embedded[0]]?.targetMeta?.properties[prop.embedded[1]];
    return declared?.persist !== false;
  }
  if (prop.persist !== false) return true;
  if (prop.getter && !prop.setter) return false;
  const isColumn = (name: string): boolean =>
    meta.props.some(
      (other) =>
        other.persist !== false &&
        !other.formula &&
        (other.kind === ReferenceKind.SCALAR || holdsForeignKey(other)) &&
        other.fieldNames.includes(name),
    );
  return !!prop.fieldNames?.length && prop.fieldNames.every(isColumn);
}

/**
 * Whether the user wrote the class's `toJSON`. MikroORM wraps every method, so the functions cannot be told apart,
 * but it adds its own `toJSON` after `__meta`, and a prototype lists its keys in the order of their creation.
 */
export function hasOwnToJSON(meta: EntityMetadata): boolean {
  let prototype = meta.class.prototype as object | null;
  for (
    ;
    prototype && prototype !== BaseEntity.prototype;
    prototype = Object.getPrototypeOf(prototype) as object | null
  ) {
    const keys = Object.getOwnPropertyNames(prototype);
    const [toJSON, decorated] = [keys.indexOf('toJSON'), keys.indexOf('__meta')];
    if (toJSON >= 0 && (decorated < 0 || toJSON < decorated)) return true;
  }
  return false;
}

/** Under table-per-type inheritance, a relation of an `EntitySchema` holds an early copy of its target's metadata. */
function registered(meta: EntityMetadata): EntityMetadata {
  const { root } = meta;
  if (root.inheritanceType !== 'tpt') return meta;
  return [root, ...(root.allTPTDescendants ?? [])].find((type) => type.class === meta.class) ?? meta;
}
