import type { EntityManager } from '@mikro-orm/core';
import { acquire } from './acquire.js';
import type { Boundary } from './boundary.js';
import { type Call, deliver, perform } from './call.js';
import type { Environment } from './environment.js';
import { Interruption } from './interruption.js';
import type { Scope } from './scope.js';
import { Workspace } from './workspace.js';

/** Runs the work with an entity manager of its own and no transaction, and flushes if it succeeds. */
export async function runWithoutTransaction<T>(call: Call<T>): Promise<T> {
  const { environment, outer } = call;
  // Its statements go to the pool, which has no time limit. Whoever took the last connection finds that out here.
  if (environment.holdsConnection(outer)) (await acquire(call, outer.getConnection('write'), true)).release();
  return runInWorkspace(call);
}

/** Runs the `afterCommit` or `afterRollback` hooks of an ended transaction, each in a scope without a transaction. */
export async function runDueHooks(environment: Environment, root: Boundary, outer: EntityManager): Promise<void> {
  for (const { kind, run } of root.hooks.takeDue()) {
    const where = `${root.where} (${kind} hook)`;
    const interruption = new Interruption(where, undefined, undefined);
    try {
      await runInWorkspace({ environment, where, work: () => run(), options: {}, interruption, outer });
    } catch (error) {
      environment.logError(`${root.where}: an ${kind} hook failed. The transaction's outcome stands.`, error);
    }
  }
}

async function runInWorkspace<T>(call: Call<T>): Promise<T> {
  const { environment, where } = call;
  const workspace = new Workspace(call);
  const scope: Scope = { where, parent: environment.scope, boundary: undefined, workspace, role: 'owner' };
  let outcome;
  try {
    workspace.watchOuterEntities();
    outcome = await perform(call, scope, workspace.em);
    call.interruption.check();
    await environment.enter(scope, workspace.em, () => workspace.flushAll());
  } catch (error) {
    await workspace.discard();
    throw error;
  }
  workspace.keep(outcome.value);
  return deliver(outcome);
}
