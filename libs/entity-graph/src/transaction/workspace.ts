import { type EntityManager, Reference, Utils } from '@mikro-orm/core';
import {
  describeEntity,
  findPendingChange,
  forgetChanges,
  isNew,
  managerOf,
  setManager,
} from '../orm/transaction-changes.js';
import { forkFollowingContext, governUnitOfWork, type UnitOfWorkRules } from '../orm/transaction-manager.js';
import { Memento } from '../orm/transaction-memento.js';
import type { Boundary } from './boundary.js';
import { EntityWatch } from './entity-watch.js';
import type { Environment } from './environment.js';
import { endedError, readOnlyError } from './errors.js';
import { OuterEntities } from './outer-entities.js';
import { findScope } from './scope.js';

/** The entity manager of one physical transaction, or of one scope without a transaction. It starts empty. */
export class Workspace implements UnitOfWorkRules {
  readonly em: EntityManager;
  readonly outerEntities: OuterEntities;
  /** The entities that it has been asked to insert, as they were before. */
  readonly created = new Map<object, Memento>();
  /** The flush that is under way. It never rejects. */
  flushing: Promise<unknown> | undefined;
  #flushResult: Promise<void> | undefined;
  #ended = false;

  constructor(
    private readonly environment: Environment,
    private readonly where: string,
    private readonly outer: EntityManager,
    private readonly readOnly: boolean,
    private readonly boundary?: Boundary,
  ) {
    this.em = forkFollowingContext(outer);
    const watch = new EntityWatch(environment.watches, (from) => !!findScope(from, (s) => s.workspace === this));
    this.outerEntities = new OuterEntities(where, this.em, outer, watch, environment.holdsConnection(outer));
    governUnitOfWork(this.em, this);
  }

  get isEnded(): boolean {
    return this.#ended;
  }

  /** Call it right before the work starts, in the caller's scope. */
  watchOuterEntities(): void {
    const uow = this.outer.getUnitOfWork(false);
    const lent = this.environment.entitiesLentTo(this.outer);
    this.outerEntities.watch.add([...uow.getIdentityMap().values(), ...uow.getPersistStack(), ...lent]);
  }

  wasWatching(entity: object): boolean {
    return this.#ended && this.outerEntities.watch.has(entity);
  }

  owns(entity: object): boolean {
    if (this.outerEntities.watch.has(entity)) return this.outerEntities.taken.has(entity) || this.#holds(entity);
    return managerOf(entity) === this.em || isNew(entity) || this.#holds(entity);
  }

  /** Whether a rollback of this workspace concerns `entity`. A new one may be the outer code's, which runs meanwhile. */
  wrote(entity: object): boolean {
    if (this.created.has(entity)) return true;
    return this.owns(entity) && !(isNew(entity) && this.outer.getUnitOfWork(false).getPersistStack().has(entity));
  }

  schedule(entity: object, action: 'persist' | 'remove' | 'merge'): boolean {
    this.#admit();
    if (action === 'remove' || isNew(entity)) this.boundary?.noteWrite(this.environment.scope);
    if (this.owns(entity)) return this.#enlist(entity);
    const { outerEntities } = this;
    if (action === 'persist' && !outerEntities.isDirty(entity)) return true;
    if (action === 'merge' && !outerEntities.watch.has(entity)) return true;
    outerEntities.take(entity);
    // A merge would take the entity's pending changes for written.
    return action !== 'merge' || !outerEntities.isDirty(entity);
  }

  reach(entity: object): boolean {
    if (this.owns(entity)) return this.#enlist(entity);
    if (isNew(entity)) this.outerEntities.take(entity);
    else this.outerEntities.assertNothingIsLost(entity);
    return isNew(entity);
  }

  async flush(proceed: () => Promise<void>): Promise<void> {
    this.#admit();
    try {
      this.outerEntities.takeChanged();
      if (!this.readOnly) return await this.#track(proceed());
      const entity = findPendingChange(this.em);
      if (entity) throw readOnlyError(this.where, describeEntity(entity));
    } catch (error) {
      // MikroORM forgets what was pending when a flush fails, so part of the work may be missing from here on.
      this.boundary?.boundaryOf(this.environment.scope).doom('a flush failed', error);
      throw error;
    }
  }

  /** The work is committed. Its entities are detached from now on, and can still load their relations. */
  keep(result: unknown): void {
    this.#end();
    this.outerEntities.settle();
    if (this.outer.global) this.detach(this.em.getUnitOfWork(false).getIdentityMap().values());
    else this.environment.lend(this.outer, entitiesIn(result));
  }

  /** The work is rolled back: nothing of it may be left where a later flush would find it. */
  discard(): void {
    this.#end();
    const { watch } = this.outerEntities;
    const own = this.em.getUnitOfWork(false).getIdentityMap().values();
    const changes = watch.changes(this.em);
    const unwatched = own.filter((entity) => !watch.has(entity) && !this.created.has(entity));
    watch.undo((entity) => changes.has(entity) || this.wrote(entity));
    for (const [entity, memento] of this.created) if (!watch.has(entity)) memento.restore();
    for (const entity of unwatched) forgetChanges(this.em, entity);
  }

  /** Outside a request there is no context to lead an entity away from this entity manager and its dead connection. */
  detach(entities: readonly object[]): void {
    let successor: EntityManager | undefined;
    for (const entity of entities) setManager(entity, (successor ??= forkFollowingContext(this.em)));
  }

  #holds(entity: object): boolean {
    return !isNew(entity) && this.em.getUnitOfWork(false).getIdentityMap().getByEntity(entity) === entity;
  }

  #enlist(entity: object): true {
    if (isNew(entity) && !this.created.has(entity)) this.created.set(entity, new Memento(entity));
    return true;
  }

  #admit(): void {
    if (this.#ended) throw endedError(this.where);
    if (!this.boundary) return;
    const { scope } = this.environment;
    const sender = this.boundary.boundaryOf(scope);
    if (!sender.accepts(scope)) throw endedError(sender.where);
    this.boundary.admit(scope);
  }

  /** MikroORM queues a flush behind the running one, and never settles it if that one fails. */
  #track(flush: Promise<void>): Promise<void> {
    if (this.#flushResult) return Promise.all([flush, this.#flushResult]).then(() => {});
    const done = (): undefined => (this.flushing = this.#flushResult = undefined);
    this.flushing = flush.then(done, done);
    return (this.#flushResult = flush);
  }

  #end(): void {
    this.#ended = true;
    this.outerEntities.watch.close();
  }
}

/** The entities that `result` is or directly holds, as in `{ user, token }`. */
function entitiesIn(result: unknown): object[] {
  if (typeof result !== 'object' || result === null) return [];
  const candidates = Array.isArray(result) ? result : Utils.isPlainObject(result) ? Object.values(result) : [result];
  return candidates.filter((item) => Utils.isEntity(item, true)).map((item) => Reference.unwrapReference(item));
}
