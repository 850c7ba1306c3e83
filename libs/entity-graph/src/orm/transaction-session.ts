import type { EntityManager, IsolationLevel } from '@mikro-orm/core';
import type { SqlEntityManager } from '@mikro-orm/postgresql';
import { type FenceRules, TransactionFence } from './transaction-fence.js';
import { TransactionHandle } from './transaction-handle.js';
import { type Lease, logStatement, resetConnection, statement } from './transaction-pool.js';

export interface SessionRules extends FenceRules {
  /** Something other than the session tries to begin or end a transaction on the handle. */
  refuseControl(): never;
}

export interface CommitFailure {
  readonly error: unknown;
  /** False if the COMMIT may have reached the server and its answer was lost. */
  readonly rolledBack: boolean;
}

/** How long a rollback waits for a running statement before it cancels it, and between attempts to cancel. */
const CANCEL_AFTER_MS = 100;

/** One database transaction on a leased connection. `commit` and `rollback` always give the connection back. */
export class TransactionSession {
  readonly fence: TransactionFence;
  readonly handle: TransactionHandle;
  readonly #lease: Lease;
  readonly #em: EntityManager;
  #cutting: Promise<void> | undefined;

  constructor(lease: Lease, em: EntityManager, rules: SessionRules) {
    this.#lease = lease;
    this.#em = em;
    this.fence = new TransactionFence(lease.connection, rules);
    this.handle = TransactionHandle.over(lease.pool.getClient<unknown>(), this.fence, () => rules.refuseControl());
  }

  /** Begins, and applies the entity manager's row-level security context. Call it in that entity manager's scope. */
  async begin(options: { isolationLevel?: `${IsolationLevel}`; readOnly?: boolean }): Promise<void> {
    for (const sql of (this.#em as SqlEntityManager)
      .getPlatform()
      .getBeginTransactionSQL(options as { isolationLevel?: IsolationLevel })) {
      await this.#send(sql);
    }
    const context = this.#em.getTransactionSessionContext();
    if (context) await this.#lease.pool['applySessionContext'](this.handle, context, this.#em['loggerContext']);
  }

  /** Call it with the fence drained. */
  async commit(): Promise<CommitFailure | undefined> {
    this.fence.shut();
    try {
      await this.#send('commit');
      return undefined;
    } catch (error) {
      const survived = await resetConnection(this.#lease);
      return { error, rolledBack: wasNotSent(error) || (survived && isServerError(error)) };
    } finally {
      this.#lease.release();
    }
  }

  async rollback(): Promise<void> {
    this.fence.shut();
    if (!this.fence.isIdle || this.#cutting) await this.cutShort();
    await this.#send('rollback').catch(() => resetConnection(this.#lease));
    this.#lease.release();
  }

  /** Waits for the statements that were admitted so far, and cancels any that takes long. */
  cutShort(): Promise<void> {
    // In turn, so that no cancel of a savepoint's is still on its way when the connection is given back.
    return (this.#cutting = Promise.resolve(this.#cutting).then(() => this.#drainOrCancel()));
  }

  async #drainOrCancel(): Promise<void> {
    const drained = this.fence.drain().then(() => true);
    const executor = this.#lease.pool.getClient().getExecutor();
    while (!(await within(CANCEL_AFTER_MS, drained))) {
      // Awaited, so that a late cancel cannot hit the connection's next user. If it fails, the next round tries again.
      await this.fence
        .collectSessionInfo()
        .then(() => this.fence.cancelQuery((consumer) => executor.provideConnection(consumer)))
        .catch(() => {});
    }
  }

  async #send(sql: string): Promise<void> {
    await this.#lease.connection.executeQuery(statement(sql));
    logStatement(this.#lease.pool, sql, this.#em);
  }
}

function within(ms: number, done: Promise<boolean>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms, false);
    void done.then(resolve).then(() => clearTimeout(timer));
  });
}

function isServerError(error: unknown): boolean {
  const { code, severity } = error as { code?: string; severity?: string };
  // Class 08 and 40003 are how a pooler or a proxy says that it lost the server.
  return severity !== undefined && code !== undefined && !code.startsWith('08') && code !== '40003';
}

/** pg has no code for its refusal to use a connection that it knows to be dead. */
function wasNotSent(error: unknown): boolean {
  return /is not queryable$/.test((error as Error).message);
}
