import { EventEmitter } from 'node:events';
import { type Collection, Cursor, type EntityMetadata, Reference, Utils } from '@mikro-orm/core';
import { StreamableFile } from '@nestjs/common';
import { declaredProperties, hasOwnToJSON } from '../../orm/metadata.js';
import { holdsEntities, isEmbedded } from '../../plan/members.js';
import { dataOfInstance } from '../../view/instance-data.js';
import { isPlainData, isPlainObject } from '../../view/plain-data.js';
import { isCopy } from '../../write/copies.js';

/** Where a value stands in a result. */
export interface Place {
  readonly parent: Place | undefined;
  readonly key: string | number;
}

/** Makes the copy of a value in which views stand for entities. */
export type Rebuild = (viewOf: (entity: object) => unknown) => unknown;

/** Finds the entities in a handler's result, and changes nothing in it. */
export class EntityFinder {
  /** Each with the first place where it was found. */
  readonly entities = new Map<object, Place | undefined>();
  /** Their members are not in `entities`, since they may still have to be loaded. */
  readonly collections = new Map<Collection<object>, Place | undefined>();
  readonly #seen = new Map<object, Rebuild | undefined>();

  /** An embeddable for which `mappingOf` has no answer keeps its class, as any other instance does. */
  constructor(readonly mappingOf: (instance: object) => EntityMetadata | undefined) {}

  /** `undefined` if the value can be sent as it is. */
  visit(value: unknown, place?: Place): Rebuild | undefined {
    if (isPlainData(value)) return undefined;
    const object = Reference.unwrapReference<object>(value as object);
    if (isCopy(object)) return () => dataOfInstance(object);
    if (Utils.isEntity(object)) {
      if (!this.entities.has(object)) this.entities.set(object, place);
      return (viewOf) => viewOf(object);
    }
    if (!this.#seen.has(object)) {
      this.#seen.set(object, undefined);
      this.#seen.set(object, this.#container(object, place));
    }
    return this.#seen.get(object);
  }

  #container(value: object, place: Place | undefined): Rebuild | undefined {
    if (Array.isArray(value) || isPlainObject(value)) return this.#properties(value, place);
    if (value instanceof Cursor) return this.#cursor(value as Cursor<object>, place);
    if (Utils.isCollection<object>(value)) {
      if (isCopy(value.owner)) return this.#properties(value.getItems(false), place) ?? (() => []);
      this.collections.set(value, place);
      return (viewOf) => value.getItems(false).map(viewOf);
    }
    if (value instanceof Set) {
      const members = this.#properties([...value], place);
      return members && ((viewOf) => new Set(members(viewOf) as unknown[]));
    }
    if (value instanceof Map) {
      const values = this.#properties([...value.values()], place);
      const keys = [...value.keys()];
      return values && ((viewOf) => new Map((values(viewOf) as unknown[]).map((item, index) => [keys[index], item])));
    }
    const meta = this.mappingOf(value);
    if (meta?.embeddable) return this.#embeddable(value, meta, place);
    const isLive = value instanceof StreamableFile || value instanceof EventEmitter || Symbol.asyncIterator in value;
    return isLive ? undefined : this.#instance(value, place);
  }

  /** Its cursors come from the entities as they are now, whichever columns the views will have. */
  #cursor(cursor: Cursor<object>, place: Place | undefined): Rebuild {
    const { items, totalCount, startCursor, endCursor, hasPrevPage, hasNextPage } = cursor;
    const page = { items, totalCount, startCursor, endCursor, hasPrevPage, hasNextPage };
    return this.#properties(page, place) ?? (() => page);
  }

  /** As data, since `ClassSerializerInterceptor` would print an instance's hidden properties. */
  #embeddable(instance: object, meta: EntityMetadata, place: Place | undefined): Rebuild {
    const data = withRelations(dataOfInstance(instance), instance, meta);
    return this.visit(data, place) ?? (() => data);
  }

  /** A `toJSON` runs on the original: it may read `#private` fields, which no copy has, and reveal more entities. */
  #instance(instance: { toJSON?: unknown }, place: Place | undefined): Rebuild | undefined {
    const properties = this.#properties(instance, place);
    if (typeof instance.toJSON !== 'function') return properties;
    const json = instance.toJSON();
    const shapedJson = json === instance ? undefined : this.visit(json, place);
    if (json === instance || (!properties && !shapedJson)) return properties;
    return (viewOf) => {
      const result = shapedJson ? shapedJson(viewOf) : json;
      const copy = properties ? properties(viewOf) : shallowCopy(instance);
      return Object.defineProperty(copy, 'toJSON', { value: () => result, enumerable: false });
    };
  }

  #properties(holder: object, parent: Place | undefined): Rebuild | undefined {
    const changes: [key: string | number, rebuild: Rebuild][] = [];
    for (const [key, value] of Array.isArray(holder) ? holder.entries() : Object.entries(holder)) {
      const rebuild = typeof value === 'object' ? this.visit(value, { parent, key }) : undefined;
      if (rebuild) changes.push([key, rebuild]);
    }
    if (changes.length === 0) return undefined;
    return (viewOf) => {
      const copy = shallowCopy(holder);
      for (const [key, rebuild] of changes) copy[key] = rebuild(viewOf);
      return copy;
    };
  }
}

/** As `items[0].owner`. */
export function pathOf(place: Place | undefined): string {
  if (!place) return '';
  const parent = pathOf(place.parent);
  return typeof place.key === 'number' ? `${parent}[${place.key}]` : `${parent}${parent && '.'}${place.key}`;
}

/** MikroORM's `toJSON` of an embeddable expands whatever is populated. This puts the entities themselves back. */
function withRelations(json: unknown, instance: object, meta: EntityMetadata): unknown {
  if (hasOwnToJSON(meta)) return json;
  const result = { ...(json as Record<string, unknown>) };
  for (const prop of declaredProperties(meta)) {
    const key = prop.serializedName ?? prop.name;
    const mayHoldEntities = (holdsEntities(prop) || isEmbedded(prop)) && !prop.serializer;
    if (mayHoldEntities && key in result) result[key] = Reflect.get(instance, prop.name);
  }
  return result;
}

/** Of the same class, and writable even if the original is frozen or has accessors. */
function shallowCopy(original: object): Record<string | number, unknown> {
  if (Array.isArray(original)) return original.slice() as never;
  const copy = Object.create(Object.getPrototypeOf(original) as object | null) as Record<string, unknown>;
  for (const key of Reflect.ownKeys(original)) {
    const enumerable = Object.prototype.propertyIsEnumerable.call(original, key);
    const value: unknown = Reflect.get(original, key);
    Object.defineProperty(copy, key, { value, enumerable, writable: true, configurable: true });
  }
  return copy;
}
