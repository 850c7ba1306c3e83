import { setTimeout as sleep } from 'node:timers/promises';
import { type Call, deliver } from './call.js';
import { CommitOutcomeUnknownError } from './errors.js';
import { PhysicalTransaction } from './physical-transaction.js';

/** serialization_failure and deadlock_detected. */
const CONFLICTS: readonly unknown[] = ['40001', '40P01'];
const FIRST_BACKOFF_MS = 10;
const MAX_BACKOFF_MS = 1000;
const MAX_CAUSES = 10;

/** Runs the work in a new transaction, and in another after each conflict, as often as `retries` allows. */
export async function runInNewTransaction<T>(call: Call<T>): Promise<T> {
  const { environment, interruption, options } = call;
  for (let attempt = 0; ; attempt++) {
    interruption.check();
    const transaction = new PhysicalTransaction(call);
    let outcome;
    try {
      outcome = await transaction.run();
    } catch (error) {
      const causes = [...causesOf(error), transaction.statementError];
      const conflict = causes.find((cause) => isConflict(cause) && !environment.spentConflicts.has(cause));
      if (!conflict || causes.some((cause) => cause instanceof CommitOutcomeUnknownError)) throw error;
      if (attempt >= (options.retries ?? 0)) {
        for (const cause of causes) if (isConflict(cause)) environment.spentConflicts.add(cause);
        throw error;
      }
      await interruption.race(sleep(Math.random() * Math.min(FIRST_BACKOFF_MS * 2 ** attempt, MAX_BACKOFF_MS)));
      continue;
    }
    return deliver(outcome);
  }
}

/** By code, not by class: MikroORM has no class for a serialization failure. */
function isConflict(error: unknown): error is object {
  return CONFLICTS.includes((error as { code?: unknown } | undefined)?.code);
}

function causesOf(error: unknown): unknown[] {
  const causes: unknown[] = [];
  for (let cause = error; cause && causes.length < MAX_CAUSES; cause = (cause as Error).cause) causes.push(cause);
  return causes;
}
