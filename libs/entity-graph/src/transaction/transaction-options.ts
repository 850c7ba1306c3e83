import { inspect } from 'node:util';
import { IsolationLevel, TransactionPropagation } from '@mikro-orm/core';
import { InvalidOptionsError } from '../graph/errors.js';

export type ErrorClass = abstract new (...args: never[]) => unknown;

/** MikroORM's `IsolationLevel` less `SNAPSHOT`, which PostgreSQL lacks. */
export type TransactionIsolation = `${Exclude<IsolationLevel, IsolationLevel.SNAPSHOT>}`;

/** `readOnly`, `replica`, `timeoutMs` and `retries` are ignored by a scope that joins a transaction. */
export interface TransactionOptions {
  /** What to do about a transaction that is already running. Default: `REQUIRED`. */
  readonly propagation?: `${TransactionPropagation}`;
  /** Default: the server's. Joining a transaction that is weaker than this is an error. */
  readonly isolationLevel?: TransactionIsolation;
  /** Makes a write, or a change left pending at the end, a `ReadOnlyTransactionError`. */
  readonly readOnly?: boolean;
  /** With `readOnly`: runs on one of MikroORM's `replicas`, or on the primary if there is none. */
  readonly replica?: boolean;
  /** One deadline for the transaction, retries included. It cancels a running statement and rolls back. */
  readonly timeoutMs?: number;
  /** Errors that roll back although a base class of theirs is in `noRollbackFor`. The nearest class wins. */
  readonly rollbackFor?: readonly ErrorClass[];
  /** Errors that commit the work and are then rethrown. By default every error rolls back. */
  readonly noRollbackFor?: readonly ErrorClass[];
  /** How often to run again after a serialization failure or a deadlock. Default: 0. */
  readonly retries?: number;
  /** The MikroORM connection to use. */
  readonly contextName?: string;
}

/** From the weakest to the strongest. */
export const ISOLATION_LEVELS: readonly TransactionIsolation[] = [
  IsolationLevel.READ_UNCOMMITTED,
  IsolationLevel.READ_COMMITTED,
  IsolationLevel.REPEATABLE_READ,
  IsolationLevel.SERIALIZABLE,
];

/** Throws an `InvalidOptionsError` that starts with `where` unless `options` can be run. */
export function validateTransactionOptions(options: TransactionOptions, where: string): void {
  const problem = findProblem(options);
  if (problem) throw new InvalidOptionsError(`${where}: ${problem}`);
}

/** Whether `error` rolls back: the listed class that is nearest to its own decides. */
export function rollsBack(error: unknown, { rollbackFor, noRollbackFor }: TransactionOptions): boolean {
  if (!noRollbackFor || error == null) return true;
  for (let type: unknown = Object.getPrototypeOf(error); type; type = Object.getPrototypeOf(type)) {
    if (rollbackFor?.some((listed) => listed.prototype === type)) return true;
    if (noRollbackFor.some((listed) => listed.prototype === type)) return false;
  }
  return true;
}

interface Rule {
  readonly expected: string;
  accepts(value: unknown): boolean;
}

/** `setTimeout` fires at once for anything longer. */
const MAX_TIMEOUT_MS = 2 ** 31 - 1;

const BOOLEAN: Rule = { expected: 'true or false', accepts: (value) => typeof value === 'boolean' };
const CLASSES: Rule = {
  expected: 'an array of error classes',
  accepts: (value) => Array.isArray(value) && value.every((item) => typeof item === 'function' && item.prototype),
};
const RULES: Record<keyof TransactionOptions, Rule> = {
  propagation: oneOf(Object.values(TransactionPropagation)),
  isolationLevel: oneOf(ISOLATION_LEVELS),
  readOnly: BOOLEAN,
  replica: BOOLEAN,
  timeoutMs: {
    expected: `a number above 0 and up to ${MAX_TIMEOUT_MS}`,
    accepts: (value) => typeof value === 'number' && value > 0 && value <= MAX_TIMEOUT_MS,
  },
  rollbackFor: CLASSES,
  noRollbackFor: CLASSES,
  retries: { expected: 'a whole number, 0 or more', accepts: (value) => Number.isInteger(value) && Number(value) >= 0 },
  contextName: { expected: 'the name of a connection', accepts: (value) => typeof value === 'string' && value !== '' },
};

function oneOf(values: readonly string[]): Rule {
  return {
    expected: `one of ${values.map((value) => `'${value}'`).join(', ')}`,
    accepts: (value) => values.includes(value as string),
  };
}

function findProblem(options: TransactionOptions): string | undefined {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    return `transaction options must be an object, not ${inspect(options)}.`;
  }
  for (const name of Object.keys(options) as (keyof TransactionOptions)[]) {
    if (!Object.hasOwn(RULES, name)) {
      return `there is no transaction option "${name}". The options are ${Object.keys(RULES).join(', ')}.`;
    }
    const value = options[name];
    if (value !== undefined && !RULES[name].accepts(value)) {
      return `${name} must be ${RULES[name].expected}, not ${inspect(value)}.`;
    }
  }
  if (options.replica && !options.readOnly) return 'replica needs readOnly: true, since a replica cannot be written.';
  if (options.replica && options.isolationLevel === IsolationLevel.SERIALIZABLE) {
    return `a replica cannot run at the level 'serializable'. Use 'repeatable read', or leave replica out.`;
  }
  const contradicted = options.rollbackFor?.find((listed) => options.noRollbackFor?.includes(listed));
  return contradicted && `${contradicted.name} is in both rollbackFor and noRollbackFor. Take it out of one.`;
}
