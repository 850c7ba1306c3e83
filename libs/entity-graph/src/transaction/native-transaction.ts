import type { EntityManager, Transaction } from '@mikro-orm/core';
import { interceptEnd, isSavepoint, TransactionHandle } from '../orm/transaction-handle.js';
import { sendStatement } from '../orm/transaction-pool.js';
import { Boundary } from './boundary.js';
import type { Environment } from './environment.js';
import { runDueHooks } from './no-transaction.js';
import { findScope } from './scope.js';

/** The boundary that statements of `em` run in, whether this library opened it or MikroORM did. */
export function currentBoundary(environment: Environment, em: EntityManager): Boundary | undefined {
  const context: Transaction = em.getTransactionContext();
  return context && boundaryFor(environment, em, context);
}

function boundaryFor(environment: Environment, em: EntityManager, context: Transaction): Boundary {
  return (
    findScope(environment.scope, ({ boundary }) => boundary?.context === context)?.boundary ??
    environment.boundaries.get(context) ??
    adopt(environment, em, context)
  );
}

/** Makes a transaction or savepoint of `em.transactional` or `em.begin` honour the marks and hooks of scopes in it. */
function adopt(environment: Environment, em: EntityManager, context: Transaction): Boundary {
  const outerContext = context instanceof TransactionHandle ? context.parent : undefined;
  const boundary = new Boundary('em.transactional()', outerContext && boundaryFor(environment, em, outerContext));
  boundary.context = context;
  environment.boundaries.set(context, boundary);
  const physical = !isSavepoint(context);
  let committing = false;

  interceptEnd(context, {
    async commit(proceed) {
      boundary.assertCommittable();
      if (physical) {
        while (boundary.hooks.hasBeforeCommit) {
          await boundary.hooks.runBeforeCommit();
          await em.flush();
          boundary.assertCommittable();
        }
        // There is no fence to have seen a swallowed SQL error, after which COMMIT would roll back in silence.
        await sendStatement(em, context, 'select 1').catch((error) => boundary.doom('a statement failed', error));
        boundary.assertCommittable();
      }
      boundary.state = 'ended';
      committing = true;
      await proceed();
      if (physical) await runDueHooks(environment, boundary, em);
    },
    async rollback(proceed) {
      boundary.state = 'ended';
      boundary.rolledBack = true;
      // After a failed COMMIT, only a connection that still answers proves that nothing was committed.
      if (committing) await proceed();
      try {
        if (!committing) await proceed();
      } finally {
        if (physical) await runDueHooks(environment, boundary, em);
      }
    },
  });
  return boundary;
}
