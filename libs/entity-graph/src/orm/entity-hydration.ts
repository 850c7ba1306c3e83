import {
  type Dictionary,
  EntityFactory,
  type EntityManager,
  type EntityMetadata,
  type EntityProperty,
  EventType,
  type FactoryOptions,
  helper,
  Utils,
} from '@mikro-orm/core';
import { isBeingRemoved, linkedBy } from './collection-state.js';
import { memoized } from './memo.js';
import { isKindOf } from './metadata.js';
import { changesOf, hasValue, isChanged, isPersistent, metaOf } from './entity-state.js';
import {
  forgetOutdatedOwners,
  idleReplacements,
  isDisputed,
  keepingRemovals,
  keysToDependantsOf,
  leaveReplaced,
  linkOf,
  pair,
  parentsOf,
  partnersOf,
} from './propagation.js';

/**
 * What a row does to an entity that is already managed:
 * - `fill` adds what the entity lacks;
 * - `update` also takes over the values that the user has not changed, as a MikroORM finder does;
 * - `reread` takes over everything, unless the entity has pending changes;
 * - `overwrite` takes over everything, as `refresh` does.
 */
export type Merge = 'fill' | 'update' | 'reread' | 'overwrite';

type Pairing = [prop: EntityProperty, target: object | null];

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

  create(meta: EntityMetadata, row: Dictionary): object {
    const [data, disputed] = this.#withoutDisputes(undefined, meta, row);
    const entity = this.#createNew(meta, data, this.#options());
    if (hasEmbeddedJson(meta)) this.#snapshot(entity, data);
    for (const [prop, target] of disputed) pair(this.em, entity, prop, target);
    return entity;
  }

  reference(meta: EntityMetadata, data: Dictionary): object {
    const options = { ...this.#options(), initialized: false };
    return this.find(meta, data)
      ? this.#factory.create(meta.class, data, options)
      : this.#createNew(meta, data, options);
  }

  merge(entity: object, meta: EntityMetadata, row: Dictionary, requested: Merge): void {
    const wrapped = helper(entity);
    if (!isPersistent(entity)) return;
    const wasReference = !wrapped.__initialized;
    const changesClass =
      metaOf(entity).class !== meta.class && (wasReference || isKindOf(meta, metaOf(entity), this.em.getMetadata()));
    if (changesClass) Object.setPrototypeOf(entity, meta.prototype);

    const merge = this.#mergeFor(entity, meta, row, requested);
    const takes = (name: string): boolean => {
      const prop = meta.properties[name];
      return !!prop && ((merge === 'overwrite' && !prop.primary) || !hasValue(entity, prop, accessOf(meta, name)));
    };
    if (merge === 'fill' && !wasReference && !changesClass && !Object.keys(row).some(takes)) return;

    const [data, disputed] = this.#withoutDisputes(entity, meta, row);
    const hydrate = (): void => {
      if (merge === 'update') this.#factory.mergeData(meta, entity, { ...data }, this.#options());
      const names = Object.keys(data).filter(takes);
      if (names.length === 0 && !wasReference && !changesClass) return;
      wrapped.__initialized = true;
      this.#assign(entity, meta, Object.fromEntries(names.map((name) => [name, data[name]])));
    };
    this.#sparingReplacements(meta, data, () => keepingRemovals(this.em, entity, hydrate));
    for (const [prop, target] of disputed) {
      if (!takes(prop.name) && (merge !== 'update' || !target || isChanged(this.em, entity, prop))) continue;
      pair(this.em, entity, prop, target);
      if (target && merge === 'overwrite') this.em.getUnitOfWork(false).cancelOrphanRemoval(target);
    }

    if (!wasReference) return;
    forgetOutdatedOwners(entity);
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

  /** An entity that was not in memory, which leaves the replaced collections of its parents as they are. */
  #createNew(meta: EntityMetadata, data: Dictionary, options: FactoryOptions): object {
    return this.#sparingReplacements(meta, data, () => {
      const entity = this.#factory.create(meta.class, data, options);
      for (const prop of parentsOf(meta)) leaveReplaced(entity, prop);
      return entity;
    });
  }

  /** Runs `hydrate` so that the foreign keys in `data` give no replaced collection anything more to flush. */
  #sparingReplacements<Result>(meta: EntityMetadata, data: Dictionary, hydrate: () => Result): Result {
    this.#referToDependants(meta, data);
    const idle = idleReplacements(this.em, meta, data, this.#schema);
    const result = hydrate();
    for (const collection of idle) collection.setDirty(false);
    return result;
  }

  /** Makes these references ahead of the hydrator, whose own would join a collection that the user has replaced. */
  #referToDependants(meta: EntityMetadata, data: Dictionary): void {
    for (const { name, targetMeta } of keysToDependantsOf(meta)) {
      const key: unknown = data[name];
      if (!Array.isArray(key)) continue;
      const parts = Utils.getPrimaryKeyCondFromArray(key, targetMeta!);
      if (!this.find(targetMeta!, parts))
        this.#createNew(targetMeta!, parts, { ...this.#options(), initialized: false });
    }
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

  /** Splits off the one-to-one relations that the hydrator must not set, with the targets that the row names. */
  #withoutDisputes(entity: object | undefined, meta: EntityMetadata, row: Dictionary): [Dictionary, Pairing[]] {
    let data = row;
    const disputed: Pairing[] = [];
    for (const prop of partnersOf(meta)) {
      const link = linkOf(prop, row[prop.name]);
      if (!link && row[prop.name] !== null) continue;
      const options = { ...this.#options(), key: prop.targetKey };
      const target = link ? this.#factory.createReference<object>(link.target.class, link.key, options) : null;
      if (!isDisputed(entity, prop, target)) continue;
      disputed.push([prop, target]);
      data = { ...data };
      delete data[prop.name];
    }
    return [data, disputed];
  }

  /** A newer version may be taken over only together with all that it stands for, and never under a pending change. */
  #mergeFor(entity: object, meta: EntityMetadata, data: Dictionary, merge: Merge): Exclude<Merge, 'reread'> {
    const wrapped = helper(entity);
    if (merge === 'fill' || merge === 'overwrite') return merge;
    if (!wrapped.__initialized) return 'fill';
    const isUnchanged = (): boolean => Object.keys(changesOf(this.em, entity)).length === 0;
    if (merge === 'reread') return isUnchanged() ? 'overwrite' : 'fill';

    const known = (name: string): unknown =>
      name === meta.versionProperty ? (entity as Dictionary)[name] : (wrapped.__originalEntityData as Dictionary)[name];
    const checks = [meta.versionProperty, ...meta.concurrencyCheckKeys].filter((name) => name && name in data);
    if (checks.every((name) => known(name) === undefined || Utils.equals(known(name), data[name]))) return 'update';

    // MikroORM's own merge would take the version, but keep the values that the other writer has set to null.
    const covered = meta.comparableProps.every(({ name }) => name in data || !wrapped.__loadedProperties.has(name));
    return covered && isUnchanged() && !isBeingRemoved(this.em, entity) ? 'overwrite' : 'fill';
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
    .relations.flatMap(({ name }) => linkedBy(entity, name))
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
