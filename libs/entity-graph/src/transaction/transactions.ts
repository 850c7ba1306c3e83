import { type EntityManager as CoreEntityManager, TransactionPropagation } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import { InvalidOptionsError } from '../graph/errors.js';
import { interceptBegin } from '../orm/transaction-begin.js';
import { isSavepoint } from '../orm/transaction-handle.js';
import { keepOwnErrors } from '../orm/transaction-pool.js';
import type { Boundary } from './boundary.js';
import type { Call } from './call.js';
import { Environment } from './environment.js';
import { endedError, IllegalTransactionStateError, manualControlError } from './errors.js';
import type { HookKind } from './hooks.js';
import { Interruption } from './interruption.js';
import { currentBoundary } from './native-transaction.js';
import { runWithoutTransaction } from './no-transaction.js';
import { join } from './participant.js';
import { runInNewTransaction } from './retry.js';
import { runInSavepoint } from './savepoint.js';
import { type TransactionOptions, validateTransactionOptions } from './transaction-options.js';

export interface TransactionsSettings {
  /** Reports an error that no caller can be given, such as that of an `afterCommit` hook. Default: `console.error`. */
  logError?(message: string, error: unknown): void;
  /** Finds the `Transactions` of another connection, for the `contextName` option. */
  lookup?(contextName: string): Transactions | undefined;
  /** How long REQUIRES_NEW and NOT_SUPPORTED wait for a connection while they hold another. Default: 5,000. */
  readonly secondConnectionTimeoutMs?: number;
}

/**
 * Transactions with Spring's propagation rules on one MikroORM connection. If `run` resolves, all of the work is
 * committed. The injected `EntityManager` and all repositories follow the current transaction.
 *
 * ```ts
 * await transactions.run(async (em) => {
 *   const invoice = em.create(Invoice, data);
 *   transactions.afterCommit(() => mailer.sendReceipt(invoice));
 * }, { isolationLevel: IsolationLevel.SERIALIZABLE, retries: 3 });
 * ```
 */
export class Transactions {
  readonly #em: CoreEntityManager;
  readonly #settings: TransactionsSettings;
  readonly #environment: Environment;

  /** `em` is the ORM's global entity manager, `orm.em`. */
  constructor(em: CoreEntityManager, settings: TransactionsSettings = {}) {
    const { secondConnectionTimeoutMs = 5000 } = settings;
    validateTransactionOptions({ timeoutMs: secondConnectionTimeoutMs }, 'secondConnectionTimeoutMs');
    this.#em = em;
    this.#settings = settings;
    this.#environment = new Environment(
      (message, error) => (settings.logError ? settings.logError(message, error) : console.error(message, error)),
      secondConnectionTimeoutMs,
    );
    keepOwnErrors(em);
    interceptBegin(em, (beginner) => {
      const workspace = this.#environment.scope?.workspace;
      // `em.begin()` would put another transaction in the place of the scope's.
      if (workspace?.boundary && workspace.em === beginner) throw manualControlError(workspace.boundary.where);
      return workspace !== undefined;
    });
  }

  /** Runs `work` in the scope that `options` describe: by default the current transaction, or else a new one. */
  run<T>(work: (em: EntityManager) => T | PromiseLike<T>, options?: TransactionOptions): Promise<T> {
    return this.runAs('Transactions.run', work, options);
  }

  /**
   * `run` for decorators and routes: errors start with `where`, and aborting `signal` before the commit rolls back.
   * @internal
   */
  async runAs<T>(
    where: string,
    work: (em: EntityManager) => T | PromiseLike<T>,
    options: TransactionOptions = {},
    signal?: AbortSignal,
  ): Promise<T> {
    validateTransactionOptions(options, where);
    if (typeof work !== 'function') throw new InvalidOptionsError(`${where}: the work must be a function.`);
    const target = this.#forConnection(options.contextName, where);
    if (target !== this) return target.runAs(where, work, { ...options, contextName: undefined }, signal);

    const environment = this.#environment;
    const outer = this.#em.getContext(false);
    const boundary = currentBoundary(environment, outer);
    const strategy = chooseStrategy(where, options, boundary);
    const timeoutMs = strategy === runInNewTransaction ? options.timeoutMs : undefined;
    const interruption = new Interruption(where, timeoutMs, signal);
    try {
      const call = { environment, where, work, options, interruption, outer } as Call<T>;
      return await strategy(call, boundary!);
    } finally {
      interruption.dispose();
    }
  }

  /** Whether the caller runs in a transaction that has not ended. */
  isActive(): boolean {
    const boundary = currentBoundary(this.#environment, this.#em.getContext(false));
    return boundary !== undefined && !boundary.isEnded;
  }

  /**
   * Rules out a commit of the current transaction, or savepoint. Called by the scope that opened it, `run` still
   * resolves. Called by one that joined it, the opener's `run` rejects with an `UnexpectedRollbackError`.
   */
  setRollbackOnly(): void {
    const boundary = this.#requireBoundary('setRollbackOnly');
    const { scope } = this.#environment;
    if (scope?.boundary === boundary && scope.role === 'owner') boundary.rollbackRequested = true;
    else boundary.doom(`${scope?.where ?? 'code inside it'} called setRollbackOnly()`);
  }

  /** Runs `hook` in the current transaction, between its last flush and its COMMIT. If it throws, all is rolled back. */
  beforeCommit(hook: () => unknown): void {
    this.#addHook('beforeCommit', hook);
  }

  /** Runs `hook` outside the current transaction once that has committed. If it throws, the error is only logged. */
  afterCommit(hook: () => unknown): void {
    this.#addHook('afterCommit', hook);
  }

  /** Runs `hook` outside the current transaction once that has ended, if the caller's work was rolled back. */
  afterRollback(hook: () => unknown): void {
    this.#addHook('afterRollback', hook);
  }

  #addHook(kind: HookKind, run: () => unknown): void {
    if (typeof run !== 'function') throw new InvalidOptionsError(`Transactions.${kind}: the hook must be a function.`);
    const boundary = this.#requireBoundary(kind);
    if (isSavepoint(boundary.root.context)) {
      throw new IllegalTransactionStateError(
        `Transactions.${kind}: hooks cannot follow one em.transactional() nested in another. Open the outer ` +
          `transaction with run() or @Transactional().`,
      );
    }
    boundary.hooks.add({ kind, run, boundary });
  }

  #requireBoundary(method: string): Boundary {
    const boundary = currentBoundary(this.#environment, this.#em.getContext(false));
    if (!boundary) {
      throw new IllegalTransactionStateError(
        `Transactions.${method}: there is no transaction. Call it inside run() or a @Transactional() method.`,
      );
    }
    if (!boundary.accepts(this.#environment.scope)) throw endedError(boundary.where);
    return boundary;
  }

  #forConnection(contextName: string | undefined, where: string): Transactions {
    if (contextName === undefined || contextName === this.#em.name) return this;
    const other = this.#settings.lookup?.(contextName);
    if (other) return other;
    throw new InvalidOptionsError(
      `${where}: no connection is registered under the contextName "${contextName}". Register it with ` +
        `EntityGraphModule.forRoot({ contextName: '${contextName}' }).`,
    );
  }
}

type Strategy = <T>(call: Call<T>, boundary: Boundary) => Promise<T>;

/** A `boundary` that has ended is still joined, which is an error: stray work must not commit on its own. */
function chooseStrategy(where: string, options: TransactionOptions, boundary: Boundary | undefined): Strategy {
  switch (options.propagation ?? TransactionPropagation.REQUIRED) {
    case TransactionPropagation.REQUIRES_NEW:
      return runInNewTransaction;
    case TransactionPropagation.NOT_SUPPORTED:
      return runWithoutTransaction;
    case TransactionPropagation.NESTED:
      return boundary ? runInSavepoint : runInNewTransaction;
    case TransactionPropagation.SUPPORTS:
      return boundary ? join : runWithoutTransaction;
    case TransactionPropagation.MANDATORY:
      if (boundary) return join;
      throw new IllegalTransactionStateError(
        `${where}: propagation MANDATORY needs a transaction, and there is none. Call it from inside one.`,
      );
    case TransactionPropagation.NEVER:
      if (!boundary || boundary.root.isEnded) return runWithoutTransaction;
      throw new IllegalTransactionStateError(
        `${where}: propagation NEVER allows no transaction, but it was called in that of ${boundary.root.where}. ` +
          `Call it from outside, or use NOT_SUPPORTED.`,
      );
    default:
      return boundary ? join : runInNewTransaction;
  }
}
