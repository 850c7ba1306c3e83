import type { UnitOfWork } from '@mikro-orm/core';
import { isNew } from '../orm/transaction-changes.js';

/** Mends the two ways in which MikroORM loses what is asked of it while a flush is under way. */
export class Flushes {
  readonly #uow: UnitOfWork;
  #running: Promise<void> | undefined;
  #overlapping: Map<object, 'persist' | 'remove'> | undefined;

  constructor(uow: UnitOfWork) {
    this.#uow = uow;
  }

  get isRunning(): boolean {
    return this.#running !== undefined;
  }

  /** Whether the last flush has left something for the next. */
  get hasLeftovers(): boolean {
    return this.#uow.getPersistStack().size + this.#uow.getRemoveStack().size > 0;
  }

  /** Resolves once no flush is under way, whatever became of it. */
  async ended(): Promise<void> {
    while (this.#running) await this.#running.catch(() => {});
  }

  /** A second flush is queued behind the running one, and would never settle if that one failed. */
  track(flush: Promise<void>): Promise<void> {
    if (this.#running) return Promise.all([flush, this.#running]).then(() => {});
    flush.then(
      () => this.#finish(true),
      () => this.#finish(false),
    );
    return (this.#running = flush);
  }

  /** A flush ends by forgetting all that is scheduled, even what another branch of the work has added meanwhile. */
  noteScheduled(entity: object, action: 'persist' | 'remove'): void {
    if (!this.#running) return;
    // Loading a collection persists its members, which must not bring back one that this flush deletes.
    if (action === 'persist' && !isNew(entity)) this.noteSpared(entity);
    else (this.#overlapping ??= new Map()).set(entity, action);
  }

  noteSpared(entity: object): void {
    if (this.#overlapping?.get(entity) === 'remove') this.#overlapping.delete(entity);
  }

  #finish(succeeded: boolean): void {
    const overlapping = this.#overlapping;
    this.#running = this.#overlapping = undefined;
    if (!succeeded || !overlapping) return;
    for (const [entity, action] of overlapping) {
      if (action === 'persist' && isNew(entity)) this.#uow.getPersistStack().add(entity);
      if (action === 'remove' && !isNew(entity)) this.#uow.getRemoveStack().add(entity);
    }
  }
}
