import { IsolationLevel } from '@mikro-orm/core';
import type { Boundary } from './boundary.js';
import { type Call, deliver, perform } from './call.js';
import { endedError, IllegalTransactionStateError } from './errors.js';
import type { Scope } from './scope.js';
import { ISOLATION_LEVELS, type TransactionIsolation } from './transaction-options.js';

/** Runs the work as part of `boundary`, which cannot commit any more if the work fails. */
export async function join<T>(call: Call<T>, boundary: Boundary): Promise<T> {
  const { environment, where } = call;
  const parent = environment.scope;
  if (call.options.isolationLevel) await assertStrongEnough(call, boundary.root);
  if (!boundary.accepts(parent)) throw endedError(boundary.where);

  const scope: Scope = { where, parent, boundary, workspace: parent?.workspace, role: 'participant' };
  boundary.participants.set(scope, false);
  let outcome;
  try {
    outcome = await perform(call, scope, call.outer);
    if (!boundary.accepts(scope)) throw endedError(boundary.where);
  } catch (error) {
    // One that outlives the owner's work without having written leaves nothing to undo.
    if (boundary.accepts(scope) || boundary.participants.get(scope)) {
      boundary.doom(`${where} failed inside it and the error was caught`, error);
    }
    throw error;
  } finally {
    boundary.participants.delete(scope);
  }
  return deliver(outcome);
}

export async function assertStrongEnough({ where, options, outer }: Call<unknown>, root: Boundary): Promise<void> {
  const wanted = options.isolationLevel;
  // PostgreSQL has nothing weaker: it runs READ UNCOMMITTED as READ COMMITTED.
  if (!wanted || strength(wanted) <= strength(IsolationLevel.READ_COMMITTED)) return;
  if (!root.isolationLevel) {
    const [row] = await outer.getConnection().execute('show transaction_isolation', [], 'all', root.context);
    root.isolationLevel = row!.transaction_isolation as TransactionIsolation;
  }
  if (strength(root.isolationLevel) < strength(wanted)) {
    throw new IllegalTransactionStateError(
      `${where}: it asks for the isolation level '${wanted}', but would join the transaction of ${root.where}, which ` +
        `runs at '${root.isolationLevel}'. Raise the level there, or use propagation REQUIRES_NEW here.`,
    );
  }
}

function strength(level: TransactionIsolation): number {
  return ISOLATION_LEVELS.indexOf(level);
}
