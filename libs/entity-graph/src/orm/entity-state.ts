import {
  type Dictionary,
  type EntityManager,
  type EntityMetadata,
  type EntityProperty,
  helper,
  NotFoundError,
  type PopulateOptions,
  Reference,
  ScalarReference,
  Utils,
} from '@mikro-orm/core';

/** An entity or an embeddable, by property name. */
export type Holder = Record<string, unknown>;

/** MikroORM keeps it on the class, so it may be that of another ORM with the same classes: compare `class`, never it. */
export function metaOf(holder: object): EntityMetadata {
  return (holder as { __meta: EntityMetadata }).__meta;
}

export function isInitialized(entity: object): boolean {
  return helper(entity).__initialized;
}

/** Whether the entity has a row, as far as its entity manager knows. */
export function isPersistent(entity: object): boolean {
  const { __originalEntityData: snapshot, __initialized: initialized, __managed: managed, __em: em } = helper(entity);
  // MikroORM's streams make entities that have neither a snapshot nor an entity manager.
  return snapshot !== undefined || !initialized || (!!managed && !em);
}

/** Whether no row has told the class of an entity that has subclasses in its single table. */
export function lacksDiscriminator(entity: object): boolean {
  const { class: base, root } = metaOf(entity);
  if (helper(entity).__loadedProperties.has(root.discriminatorColumn!)) return false;
  return Object.values(root.discriminatorMap ?? {}).some((type) => type.prototype instanceof base);
}

/** The error of `findOneOrFail`, for an entity or reference whose row is missing or hidden. */
export function notFoundError(entity: object): NotFoundError {
  return NotFoundError.findOneFailed(metaOf(entity).className, Reference.create(entity));
}

export function schemaOf(entity: object): string | undefined {
  return helper(entity).__schema;
}

/** The entity manager that loaded the entity, whether or not it still holds it. */
export function managerOf(entity: object): EntityManager | undefined {
  return helper(entity).__em;
}

/** Whether the entity has the value of a column or to-one relation, from the database or from the user. */
export function hasValue(entity: object, prop: EntityProperty, access: readonly string[]): boolean {
  let value: unknown = entity;
  for (let i = 0; i < access.length && value != null; i++) value = (value as Holder)[access[i]!];
  if (value === undefined) {
    const { __loadedProperties: loaded, __originalEntityData: original } = helper(entity);
    // Giving a one-to-one's target to another entity deletes the value, which may have come from the other side.
    if (prop.inversedBy && (original as Dictionary | undefined)?.[prop.name] != null) return true;
    // A join marks a formula as loaded even where `fields` left it out.
    return loaded.has(prop.name) && (!prop.formula || (original as Dictionary | undefined)?.[prop.name] !== undefined);
  }
  return !prop.ref || !ScalarReference.isScalarReference(value) || value.isInitialized();
}

/** The entity behind a to-one relation, or the key if it is mapped to one. */
export function targetOf(holder: object, name: string): object | null {
  return Reference.unwrapReference((holder as Holder)[name] as object) ?? null;
}

/** Whether a column or foreign key of the entity differs from what was loaded or last flushed. */
export function isChanged(em: EntityManager, entity: object, prop: EntityProperty): boolean {
  return prop.name in changesOf(em, entity);
}

export function changesOf(em: EntityManager, entity: object): Dictionary {
  const comparator = em.getComparator();
  const current = comparator.prepareEntity(entity);
  const original = helper(entity).__originalEntityData;
  return original
    ? comparator.diffEntities(metaOf(entity).class, original as never, current as never)
    : isPersistent(entity)
      ? {}
      : current;
}

/** Sets a to-one relation as loading would: with no propagation, and nothing to flush. */
export function setLoadedTarget(
  em: EntityManager,
  entity: object,
  holder: object,
  name: string,
  prop: EntityProperty,
  target: unknown,
): void {
  const absent = em.config.get('forceUndefined') ? undefined : null;
  const value =
    target === null ? absent : prop.mapToPk ? target : Reference.wrapReference(target as object, prop as never);
  const isTracked = holder === entity && !prop.getter && !!Object.getOwnPropertyDescriptor(holder, name)?.get;
  (isTracked ? helper(entity).__data : (holder as Holder))[name] = value;

  const wrapped = helper(entity);
  wrapped.__loadedProperties.add(prop.name);
  if (prop.owner && wrapped.__originalEntityData) {
    (wrapped.__originalEntityData as Dictionary)[prop.name] = (em.getComparator().prepareEntity(entity) as Dictionary)[
      prop.name
    ];
  }
}

/** The values of the key's columns, as the database has them. With `targetKey`, of that property instead. */
export function keyValuesOf(entity: object, targetKey?: string): unknown[] {
  const meta = metaOf(entity);
  return (targetKey ? [meta.properties[targetKey]!] : meta.getPrimaryProps()).flatMap((prop) => {
    const value = Reference.unwrapReference((entity as Holder)[prop.name] as object) as unknown;
    if (Utils.isEntity(value)) return keyValuesOf(value, prop.targetKey);
    if (prop.targetMeta) return mappedKeyValuesOf(entity, prop, value);
    return [
      prop.customType && value != null
        ? prop.customType.convertToDatabaseValue(value, helper(entity).__platform)
        : value,
    ];
  });
}

/** The values of the foreign key's columns, for a relation that is mapped to its key. */
export function mappedKeyValuesOf(entity: object, prop: EntityProperty, value: unknown): unknown[] {
  if (prop.targetMeta!.compositePK) return Utils.isPlainObject(value) ? Object.values(value).flat(4) : [value].flat(4);
  return [prop.customType ? prop.customType.convertToDatabaseValue(value, helper(entity).__platform) : value];
}

/** What a relation that is mapped to its key holds for `target`. */
export function mappedKeyOf(target: object): unknown {
  return metaOf(target).compositePK ? helper(target).getPrimaryKeys() : helper(target).getPrimaryKey();
}

/** Tells the entity's own `toJSON` which relations to expand, as `populate` does. */
export function setPopulateHints(entity: object, populate: readonly PopulateOptions<object>[]): void {
  const context = helper(entity).__serializationContext;
  context.populate = [...(context.populate ?? []), ...populate];
  (context.fields ??= new Set()).add('*');
}

/** The property by which a reference is known that has no primary key yet. */
export function standInKeyOf(entity: object): string | undefined {
  const keys = metaOf(entity).root.targetKeys;
  return keys && !helper(entity).hasPrimaryKey() ? keys.find((key) => (entity as Holder)[key] != null) : undefined;
}
