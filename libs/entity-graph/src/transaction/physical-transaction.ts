import { EventType, type TransactionEventType } from '@mikro-orm/core';
import { mayHaveChanges } from '../orm/transaction-changes.js';
import { pinTransaction } from '../orm/transaction-manager.js';
import { TransactionSession } from '../orm/transaction-session.js';
import { acquire } from './acquire.js';
import { Boundary } from './boundary.js';
import { type Call, type Outcome, perform } from './call.js';
import { CommitOutcomeUnknownError, manualControlError } from './errors.js';
import { runDueHooks } from './no-transaction.js';
import type { Scope } from './scope.js';
import { StatementRules } from './statement-rules.js';
import { Subscribers } from './subscribers.js';
import { Workspace } from './workspace.js';

/** One attempt at the work, on a connection and an entity manager of its own, from BEGIN to the last hook. */
export class PhysicalTransaction<T> {
  readonly #call: Call<T>;
  readonly #boundary: Boundary;
  readonly #workspace: Workspace;
  readonly #owner: Scope;
  readonly #finisher: Scope;
  readonly #subscribers: Subscribers;
  #session!: TransactionSession;

  constructor(call: Call<T>) {
    const { environment, where } = call;
    const boundary = (this.#boundary = new Boundary(where));
    const workspace = (this.#workspace = new Workspace(call, boundary));
    const parent = environment.scope;
    this.#call = call;
    this.#owner = { where, parent, boundary, workspace, role: 'owner' };
    this.#finisher = { where, parent, boundary, workspace, role: 'finisher' };
    this.#subscribers = new Subscribers(environment, boundary, workspace.em);
  }

  /** The error of the statement that aborted the transaction, whatever the work made of it. */
  get statementError(): unknown {
    return this.#boundary.session?.fence.failure?.error;
  }

  async run(): Promise<Outcome<T>> {
    const { interruption } = this.#call;
    await this.#connect();
    let outcome: Outcome<T>;
    let wanted: boolean;
    try {
      await this.#inScope(() => this.#begin());
      this.#workspace.watchOuterEntities();
      outcome = await perform(this.#call, this.#owner, this.#workspace.em);
      wanted = await interruption.race(this.#inScope(() => this.#prepare()));
      interruption.check();
    } catch (error) {
      await this.#rollBack();
      throw error;
    }
    await (wanted ? this.#commit(outcome.value) : this.#rollBack());
    return outcome;
  }

  async #connect(): Promise<void> {
    const { environment, outer, options } = this.#call;
    const [boundary, { em, suspends }] = [this.#boundary, this.#workspace];
    if (this.#subscribers.any) await this.#subscribers.consult(EventType.beforeTransactionStart);
    const pool = outer.getConnection(options.replica ? 'read' : 'write');
    const lease = await acquire(this.#call, pool, suspends);
    this.#session = new TransactionSession(
      lease,
      em,
      new StatementRules(environment, boundary, em, !!options.readOnly),
    );
    boundary.context = this.#session.handle;
    boundary.session = this.#session;
    boundary.isolationLevel = options.isolationLevel;
    environment.boundaries.set(this.#session.handle, boundary);
  }

  async #begin(): Promise<void> {
    pinTransaction(this.#workspace.em, this.#session.handle);
    await this.#session.begin(this.#call.options);
    if (!this.#subscribers.any) return;
    await this.#call.interruption.race(this.#subscribers.consult(EventType.afterTransactionStart));
  }

  /** Everything that has to succeed before COMMIT. Returns false if the owner has asked for a rollback. */
  async #prepare(): Promise<boolean> {
    const [boundary, workspace, { fence, handle }] = [this.#boundary, this.#workspace, this.#session];
    while (workspace.flushes.isRunning) await workspace.flushes.ended();
    if (boundary.isEnded || boundary.rollbackRequested) return false;
    boundary.state = 'closing';
    boundary.assertCommittable();
    if (workspace.em.getTransactionContext() !== handle) throw manualControlError(boundary.where);
    await this.#flushWithHooks();
    if (this.#subscribers.hear(EventType.beforeTransactionCommit)) {
      await this.#subscribers.consult(EventType.beforeTransactionCommit);
      if (boundary.hooks.hasBeforeCommit || mayHaveChanges(workspace.em)) await this.#flushWithHooks();
    }
    while (workspace.flushes.isRunning) await workspace.flushes.ended();
    boundary.state = 'ended';
    if (!fence.isIdle) await fence.drain();
    if (boundary.rollbackRequested) return false;
    boundary.assertCommittable();
    return true;
  }

  async #flushWithHooks(): Promise<void> {
    const { hooks } = this.#boundary;
    await this.#workspace.flushAll();
    while (hooks.hasBeforeCommit) {
      await hooks.runBeforeCommit();
      await this.#workspace.flushAll();
    }
  }

  async #commit(result: unknown): Promise<void> {
    const { where, outer, options } = this.#call;
    const failure = await this.#session.commit();
    if (!failure) {
      this.#workspace.keep(result);
      return this.#announce(EventType.afterTransactionCommit);
    }
    await this.#workspace.discard();
    if (!failure.rolledBack && !options.readOnly) {
      throw new CommitOutcomeUnknownError(
        `${where}: the connection was lost during COMMIT, so the outcome is unknown: either all of the work is ` +
          `committed or none of it. Look in the database before you run it again.`,
        { cause: failure.error },
      );
    }
    this.#boundary.rolledBack = true;
    await this.#announce(EventType.afterTransactionRollback);
    throw outer.getDriver().convertException(failure.error as Error);
  }

  async #rollBack(): Promise<void> {
    this.#boundary.state = 'ended';
    this.#boundary.rolledBack = true;
    if (this.#subscribers.any) await this.#subscribers.notify(EventType.beforeTransactionRollback);
    await this.#session.rollback();
    await this.#workspace.discard();
    await this.#announce(EventType.afterTransactionRollback);
  }

  async #announce(event: TransactionEventType): Promise<void> {
    if (this.#subscribers.any) await this.#subscribers.notify(event);
    await runDueHooks(this.#call.environment, this.#boundary, this.#workspace.em);
  }

  #inScope<R>(step: () => R): R {
    return this.#call.environment.enter(this.#finisher, this.#workspace.em, step);
  }
}
