import { type EntityManager, TransactionEventBroadcaster, type TransactionEventType } from '@mikro-orm/core';
import type { Boundary } from './boundary.js';
import type { Environment } from './environment.js';

/** Gives MikroORM's subscribers the events of one physical transaction. */
export class Subscribers {
  /** False for most applications, which are spared the events. */
  readonly any: boolean;

  constructor(
    private readonly environment: Environment,
    private readonly root: Boundary,
    private readonly em: EntityManager,
  ) {
    this.any = em.getEventManager().getSubscribers().size > 0;
  }

  hear(event: TransactionEventType): boolean {
    return this.any && [...this.em.getEventManager().getSubscribers()].some((subscriber) => event in subscriber);
  }

  /** A subscriber that throws stops the transaction. */
  consult(event: TransactionEventType): Promise<void> {
    const broadcaster = new TransactionEventBroadcaster(this.em, { topLevelTransaction: true });
    return broadcaster.dispatchEvent(event, this.root.context);
  }

  /** For the events that come too late to change the outcome. */
  notify(event: TransactionEventType): Promise<void> {
    return this.consult(event).catch((error) =>
      this.environment.logError(`${this.root.where}: a subscriber failed in ${event}.`, error),
    );
  }
}
