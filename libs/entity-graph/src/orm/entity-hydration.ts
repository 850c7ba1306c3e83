import {
  type Dictionary,
  EntityFactory,
  type EntityManager,
  type EntityMetadata,
  EventType,
  helper,
  Utils,
} from '@mikro-orm/core';
import { collectionOf } from './collection-state.js';
import { memoized } from './memo.js';
import { changesOf, hasValue, isPersistent, metaOf, targetOf } from './entity-state.js';

/**
 * What a row does to an entity that is already managed:
 * - `fill` adds what the entity lacks;
 * - `update` also takes over the values that the user has not changed, as a MikroORM finder does;
 * - `reread` takes over everything, unless the entity has pending changes;
 * - `overwrite` takes over everything, as `refresh` does.
 */
export type Merge = 'fill' | 'update' | 'reread' | 'overwrite';

/** Turns rows into entities of one entity manager. */
export class EntityHydration {
  readonly em: EntityManager;
  /** Its own, since the entity manager's getters would resolve to the current context's. */
  readonly #factory: EntityFactory;
  readonly #schema: string | undefined;

  constructor(em: EntityManager, schema: string | undefined) {
    this.em = em;
    this.#factory = new EntityFactory(em);
    this.#schema = schema;
  }

  /** A row's values by property name, from its values by column name. */
  toData(meta: EntityMetadata, columns: Dictionary): Dictionary {
    return this.em.getComparator().mapResult(meta, columns);
  }

  find(meta: EntityMetadata, data: Dictionary): object | undefined {
    const factory = this.#factory as unknown as { findEntity(...args: unknown[]): object | undefined };
    return factory.findEntity(data, meta, this.#options());
  }

  create(meta: EntityMetadata, data: Dictionary): object {
    const entity = this.#factory.create(meta.class, data, this.#options());
    if (hasEmbeddedJson(meta)) this.#snapshot(entity, data);
    return entity;
  }

  reference(meta: EntityMetadata, data: Dictionary): object {
    return this.#factory.create(meta.class, data, { ...this.#options(), initialized: false });
  }

  merge(entity: object, meta: EntityMetadata, data: Dictionary, merge: Merge): void {
    const wrapped = helper(entity);
    if (!isPersistent(entity)) return;
    const wasReference = !wrapped.__initialized;
    const changesClass = wasReference
      ? metaOf(entity).class !== meta.class
      : !!metaOf(entity).allTPTDescendants?.some((type) => type.class === meta.class);
    if (changesClass) Object.setPrototypeOf(entity, meta.prototype);
    if (!wasReference && merge === 'update' && this.#mayUpdate(entity, meta, data)) {
      this.#factory.mergeData(meta, entity, { ...data }, this.#options());
    }

    const overwrites =
      merge === 'overwrite' ||
      (merge === 'reread' && !wasReference && Object.keys(changesOf(this.em, entity)).length === 0);
    const names = Object.keys(data).filter((name) => {
      const prop = meta.properties[name];
      return prop && ((overwrites && !prop.primary) || !hasValue(entity, prop, accessOf(meta, name)));
    });
    if (names.length === 0 && !wasReference && !changesClass) return;

    wrapped.__initialized = true;
    this.#assign(entity, meta, Object.fromEntries(names.map((name) => [name, data[name]])));
    if (!wasReference) return;
    this.em.getUnitOfWork(false).register(entity, undefined, { loaded: true });
    const events = this.em.getEventManager();
    if (events.hasListeners(EventType.onInit, meta))
      events.dispatchEvent(EventType.onInit, { entity, meta, em: this.em });
  }

  /**
   * Puts an entity that its own entity manager has let go into this one's identity map, so that rows find it.
   * The entities that it holds come along, or a row would make a second object of one of them.
   */
  adopt(entity: object): void {
    const identityMap = this.em.getUnitOfWork(false).getIdentityMap();
    const waiting = [entity];
    for (let next = waiting.pop(); next; next = waiting.pop()) {
      if (identityMap.getByEntity(next)) continue;
      identityMap.store(next);
      for (const other of relatedTo(next))
        if (isPersistent(other) && helper(other).hasPrimaryKey()) waiting.push(other);
    }
  }

  holds(entity: object): boolean {
    return this.em.getUnitOfWork(false).getIdentityMap().getByEntity(entity) === entity;
  }

  dispatchOnLoad(): Promise<void> {
    return this.em.getUnitOfWork(false).dispatchOnLoadEvent();
  }

  #assign(entity: object, meta: EntityMetadata, data: Dictionary): void {
    const wrapped = helper(entity);
    const schema = this.em.getDriver().getSchemaName(meta, { schema: this.#schema });
    this.em.getHydrator().hydrate(entity, meta, data, this.#factory, 'full', false, true, this.#schema, schema);

    for (const name of Object.keys(data)) {
      wrapped.__loadedProperties.add(name);
      wrapped.__serializationContext.fields?.add(name);
    }
    this.#snapshot(entity, data);
  }

  /** Takes the values that `data` gave the entity as stored, in the very form that a flush compares. */
  #snapshot(entity: object, data: Dictionary): void {
    const meta = metaOf(entity);
    const current = this.em.getComparator().prepareEntity(entity) as Dictionary;
    const original = (helper(entity).__originalEntityData ??= {}) as Dictionary;
    for (const name of Object.keys(data)) original[name] = name in current ? current[name] : data[name];
    const discriminator = meta.root.inheritanceType === 'sti' && meta.root.discriminatorColumn;
    if (discriminator) original[discriminator] = current[discriminator];
  }

  /** A newer version may be taken over only together with all that it stands for, and never under a pending change. */
  #mayUpdate(entity: object, meta: EntityMetadata, data: Dictionary): boolean {
    const wrapped = helper(entity);
    const known = (name: string): unknown =>
      name === meta.versionProperty ? (entity as Dictionary)[name] : (wrapped.__originalEntityData as Dictionary)[name];
    const checks = [meta.versionProperty, ...meta.concurrencyCheckKeys].filter((name) => name && name in data);
    if (checks.every((name) => known(name) === undefined || Utils.equals(known(name), data[name]))) return true;

    const covered = meta.comparableProps.every(
      ({ name, lazy }) => lazy || name in data || !wrapped.__loadedProperties.has(name),
    );
    return covered && Object.keys(changesOf(this.em, entity)).length === 0;
  }

  #options(): { merge: true; convertCustomTypes: true; schema: string | undefined } {
    return { merge: true, convertCustomTypes: true, schema: this.#schema };
  }
}

/** Whether loading an entity of this class runs the user's code. */
export function hasLoadListeners(em: EntityManager, meta: EntityMetadata): boolean {
  const events = em.getEventManager();
  return events.hasListeners(EventType.onLoad, meta) || events.hasListeners(EventType.onInit, meta);
}

function relatedTo(entity: object): object[] {
  return metaOf(entity)
    .relations.flatMap(({ name }) => collectionOf(entity, name)?.getItems(false) ?? [targetOf(entity, name)])
    .filter((other): other is object => Utils.isEntity(other));
}

/**
 * MikroORM's own snapshot of a JSON embeddable can differ from the value, inside an inline one or under
 * `forceUndefined`, and then every flush would write it.
 */
const hasEmbeddedJson = memoized((meta: EntityMetadata) =>
  meta.props.some((prop) => prop.embeddedProps && prop.object),
);

function accessOf(meta: EntityMetadata, name: string): string[] {
  const { embedded } = meta.properties[name]!;
  return embedded ? [...accessOf(meta, embedded[0]), embedded[1]] : [name];
}
