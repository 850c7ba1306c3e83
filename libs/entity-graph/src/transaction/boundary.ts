import type { Transaction } from '@mikro-orm/core';
import type { TransactionSession } from '../orm/transaction-session.js';
import { endedError, IllegalTransactionStateError, unexpectedRollbackError } from './errors.js';
import { Hooks } from './hooks.js';
import { findScope, type Scope } from './scope.js';
import type { TransactionIsolation } from './transaction-options.js';

/** Something that commits or rolls back as one: a physical transaction, or a savepoint inside another boundary. */
export class Boundary {
  readonly root: Boundary;
  readonly hooks: Hooks;
  /** What MikroORM sends statements to. */
  context: Transaction;
  /** On a root that this library opened. */
  session: TransactionSession | undefined;
  /** On a root, once it is known. */
  isolationLevel: TransactionIsolation | undefined;
  /** `closing` lasts from the end of the work to the end of the last flush. */
  state: 'open' | 'closing' | 'ended' = 'open';
  rolledBack = false;
  /** The owner has asked for a rollback, so it is no error. */
  rollbackRequested = false;
  /** Work from outside this savepoint ran while it was open, and would be undone with it. */
  disturbed = false;
  /** The end of the last NESTED scope that asked for a savepoint here. */
  turn: Promise<unknown> | undefined;
  /** On a root: the savepoints of NESTED scopes that are open, outermost first. */
  readonly savepoints: Boundary[] = [];
  savepointCount = 0;
  /** The participants that are running, and whether each has written yet. */
  readonly participants = new Map<Scope, boolean>();
  #doom: { readonly reason: string; readonly cause: unknown } | undefined;

  constructor(
    readonly where: string,
    readonly parent?: Boundary,
  ) {
    this.root = parent?.root ?? this;
    this.hooks = parent?.hooks ?? new Hooks();
  }

  get isEnded(): boolean {
    return this.state === 'ended' || (this.parent?.isEnded ?? false);
  }

  get isUndone(): boolean {
    return this.rolledBack || (this.parent?.isUndone ?? false);
  }

  isWithin(other: Boundary): boolean {
    return this === other || (this.parent?.isWithin(other) ?? false);
  }

  /** Whether code in `scope` may still add work, which the last flush would otherwise miss. */
  accepts(scope: Scope | undefined): boolean {
    if (this.state === 'ended') return false;
    if (this.state === 'closing' && !findScope(scope, (s) => s.boundary === this && s.role === 'finisher'))
      return false;
    return this.parent?.accepts(scope) ?? true;
  }

  /** On a root: the innermost boundary of this transaction that `scope` runs in. */
  boundaryOf(scope: Scope | undefined): Boundary {
    return findScope(scope, (candidate) => candidate.boundary?.root === this)?.boundary ?? this;
  }

  /** On a root: lets code in `scope` use the transaction, or throws. */
  admit(scope: Scope | undefined): void {
    const sender = this.savepoints.length === 0 && scope?.boundary === this ? this : this.boundaryOf(scope);
    if (sender.isEnded) throw endedError(sender.where);
    for (const savepoint of this.savepoints) savepoint.disturbed ||= !sender.isWithin(savepoint);
  }

  /** On a root: notes that the participants around `scope` can no longer be cut short without harm. */
  noteWrite(scope: Scope | undefined): void {
    for (let writer = scope; writer?.boundary?.root === this; writer = writer.parent) {
      if (writer.boundary.participants.has(writer)) writer.boundary.participants.set(writer, true);
    }
  }

  /** Rules out a commit. The first reason stands. */
  doom(reason: string, cause?: unknown): void {
    this.#doom ??= { reason, cause };
  }

  /** Throws unless a commit now would hold all of the work. */
  assertCommittable(): void {
    const failure = this.root.session?.fence.failure;
    const doom = this.#doom ?? (failure && { reason: 'a statement failed', cause: failure.error });
    if (doom) throw unexpectedRollbackError(this.where, doom.reason, doom.cause);
    const halfDone =
      this.root.savepoints.find((savepoint) => savepoint !== this && savepoint.isWithin(this)) ??
      [...this.participants].find(([, hasWritten]) => hasWritten)?.[0];
    if (halfDone) {
      throw new IllegalTransactionStateError(
        `${this.where}: rolled back, because ${halfDone.where} is still running inside it and only part of its work ` +
          `would be committed. Await it.`,
      );
    }
  }
}
