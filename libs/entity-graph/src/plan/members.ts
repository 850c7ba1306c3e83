import { type EntityMetadata, type EntityProperty, ReferenceKind } from '@mikro-orm/core';
import { declaredProperties, isCollection, isToOne } from '../orm/metadata.js';

/** The attributes that a graph can name on one class, by name. */
export type Members = ReadonlyMap<string, EntityProperty>;

/** Pass `embedded`, the property that embeds it, for an embeddable: its members are then flattened properties. */
export function membersOf(meta: EntityMetadata, embedded?: EntityProperty): Members {
  if (!embedded) return new Map(declaredProperties(meta).map((prop) => [prop.name, prop]));
  return new Map(Object.entries(embedded.embeddedProps).filter(([name]) => Object.hasOwn(meta.properties, name)));
}

/** A relation that holds entities. One that is mapped to its key reads and writes like a column. */
export function holdsEntities(prop: EntityProperty): boolean {
  return isCollection(prop) || (isToOne(prop) && !prop.mapToPk);
}

export function isEmbedded(prop: EntityProperty): boolean {
  return prop.kind === ReferenceKind.EMBEDDED;
}
