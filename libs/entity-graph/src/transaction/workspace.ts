import { type EntityManager, Reference, Utils } from '@mikro-orm/core';
import { describeEntity, findPendingChange, isNew, setManager } from '../orm/transaction-changes.js';
import { listenForLoads } from '../orm/transaction-loads.js';
import { forkFollowingContext, governUnitOfWork, type UnitOfWorkRules } from '../orm/transaction-manager.js';
import type { Boundary } from './boundary.js';
import type { Call } from './call.js';
import type { Environment } from './environment.js';
import { endedError, IllegalTransactionStateError, readOnlyError } from './errors.js';
import { Flushes } from './flushes.js';
import { Ownership } from './ownership.js';

const MAX_FLUSHES = 100;

/** The entity manager of one physical transaction, or of one scope without a transaction. It starts empty. */
export class Workspace implements UnitOfWorkRules {
  readonly em: EntityManager;
  readonly entities: Ownership;
  readonly flushes: Flushes;
  /** Whether the caller has a transaction of its own, which holds a connection and perhaps locks meanwhile. */
  readonly suspends: boolean;
  isEnded = false;
  readonly #call: Call<unknown>;
  readonly #environment: Environment;

  constructor(
    call: Call<unknown>,
    readonly boundary?: Boundary,
  ) {
    const { environment, where, outer } = call;
    this.#call = call;
    this.#environment = environment;
    this.em = forkFollowingContext(outer);
    this.entities = new Ownership(environment, this, where, this.em, outer);
    this.flushes = new Flushes(this.em.getUnitOfWork(false));
    this.suspends = environment.holdsConnection(outer);
    governUnitOfWork(this.em, this);
    listenForLoads(this.em, (entities) => this.entities.noteLoad(entities));
  }

  /** Call it right before the work starts, in the caller's scope. */
  watchOuterEntities(): void {
    const { outer } = this.#call;
    const uow = outer.getUnitOfWork(false);
    const lent = this.#environment.entitiesLentTo(outer);
    this.entities.watch.add([...uow.getIdentityMap().values(), ...uow.getPersistStack(), ...lent]);
  }

  owns(entity: object): boolean {
    return this.entities.owns(entity);
  }

  schedule(entity: object, action: 'persist' | 'remove' | 'merge'): boolean {
    const { entities } = this;
    this.#admit();
    if (action === 'remove' || isNew(entity)) this.boundary?.noteWrite(this.#environment.scope);
    if (!entities.owns(entity)) {
      if (action === 'persist' && !this.#isDirty(entity)) return true;
      if (action === 'merge' && !entities.watch.has(entity)) return true;
      entities.take(entity);
      // A merge would take the entity's pending changes for written.
      if (action === 'merge') return !this.#isDirty(entity);
    }
    if (action !== 'merge') this.flushes.noteScheduled(entity, action);
    entities.enlist(entity);
    return true;
  }

  spare(entity: object): void {
    this.flushes.noteSpared(entity);
  }

  reach(entity: object): boolean {
    const { entities } = this;
    if (!entities.owns(entity)) {
      // Without a watch there is no telling whether a change is the scope's own, so it cannot just be left out.
      const needed = isNew(entity) || (!entities.watch.has(entity) && this.#isDirty(entity));
      if (!needed) return false;
      entities.take(entity);
    }
    entities.enlist(entity);
    return true;
  }

  async flush(proceed: () => Promise<void>): Promise<void> {
    const { where, options } = this.#call;
    this.#admit();
    try {
      this.entities.takeChanged();
      if (options.readOnly) {
        const entity = findPendingChange(this.em);
        if (entity) throw readOnlyError(where, describeEntity(entity));
        return;
      }
      await this.flushes.track(proceed());
      if (!this.boundary) this.entities.acceptFlushed();
    } catch (error) {
      // MikroORM forgets what was pending when a flush fails, so part of the work may be missing from here on.
      this.boundary?.boundaryOf(this.#environment.scope).doom('a flush failed', error);
      throw error;
    }
  }

  /** Flushes until nothing is left, since a lifecycle hook may schedule more. Call it in the workspace's scope. */
  async flushAll(): Promise<void> {
    const { where, options } = this.#call;
    for (let round = 0; round < MAX_FLUSHES; round++) {
      await this.em.flush();
      if (options.readOnly || !this.flushes.hasLeftovers) return;
    }
    throw new IllegalTransactionStateError(
      `${where}: entities are still pending after ${MAX_FLUSHES} flushes, because a lifecycle hook or a subscriber ` +
        `schedules more each time. Make it stop once its work is done.`,
    );
  }

  /** The work is committed. Its entities are detached from now on, and can still load their relations. */
  keep(result: unknown): void {
    const { outer } = this.#call;
    this.#end();
    this.entities.settle();
    const inRequest = outer.config.get('context')(outer.name) !== undefined;
    if (!inRequest) this.detach(this.em.getUnitOfWork(false).getIdentityMap().values());
    if (!outer.global) this.#environment.lend(outer, entitiesIn(result));
  }

  /** A flush that is still running would mark entities as written after they were restored, so it has to end first. */
  async discard(): Promise<void> {
    if (this.flushes.isRunning) await this.#call.interruption.race(this.flushes.ended()).catch(() => {});
    this.#end();
    const undo = (): void => this.#environment.watches.restoring(() => this.entities.undo());
    undo();
    if (this.flushes.isRunning) void this.flushes.ended().then(undo);
  }

  /** Outside a request there is no context to lead an entity away from this entity manager and its dead connection. */
  detach(entities: readonly object[]): void {
    let successor: EntityManager | undefined;
    for (const entity of entities) setManager(entity, (successor ??= forkFollowingContext(this.em)));
  }

  #isDirty(entity: object): boolean {
    return isNew(entity) || this.entities.dirtyProperties(entity).length > 0;
  }

  #admit(): void {
    if (this.isEnded) throw endedError(this.#call.where);
    if (!this.boundary) return;
    const { scope } = this.#environment;
    const sender = this.boundary.boundaryOf(scope);
    if (!sender.accepts(scope)) throw endedError(sender.where);
    this.boundary.admit(scope);
  }

  #end(): void {
    this.isEnded = true;
    this.entities.watch.close();
  }
}

/** The entities that `result` is or directly holds, as in `{ user, token }`. */
function entitiesIn(result: unknown): object[] {
  if (typeof result !== 'object' || result === null) return [];
  const candidates = Array.isArray(result) ? result : Utils.isPlainObject(result) ? Object.values(result) : [result];
  return candidates.filter((item) => Utils.isEntity(item, true)).map((item) => Reference.unwrapReference(item));
}
