import type { EntityManager } from '@mikro-orm/core';
import { Injectable, Logger } from '@nestjs/common';
import { InvalidOptionsError } from '../graph/errors.js';
import { type GraphRuntime, runtimeOf } from '../plan/graph-runtime.js';
import { validateTransactionOptions } from '../transaction/transaction-options.js';
import { Transactions } from '../transaction/transactions.js';
import type { EntityGraphModuleOptions } from './options.js';
import { DEFAULT_CONTEXT } from './tokens.js';

/** What one `forRoot` sets up for one MikroORM connection. */
export interface Connection {
  readonly name: string;
  /** The ORM's global entity manager. */
  readonly em: EntityManager;
  readonly runtime: GraphRuntime;
  readonly transactions: Transactions;
  readonly options: EntityGraphModuleOptions;
}

/** The connections of one application. */
@Injectable()
export class Connections {
  readonly #byName = new Map<string, Connection>();
  readonly #logger = new Logger(Transactions.name);

  add(em: EntityManager, options: EntityGraphModuleOptions, where: string): Connection {
    checkRouteDefaults(options, where);
    const name = options.contextName ?? DEFAULT_CONTEXT;
    if (this.#byName.has(name)) {
      throw new InvalidOptionsError(
        `${where}: the connection "${name}" is registered already. Call forRoot once for each contextName, and ` +
          `forFeature to add graphs from other modules.`,
      );
    }

    const runtime = runtimeOf(em);
    runtime.configure(options, where);
    const transactions = new Transactions(em, {
      logError: (message, error) => this.#logger.error(message, error instanceof Error ? error.stack : String(error)),
      lookup: (contextName) => this.#byName.get(contextName)?.transactions,
      secondConnectionTimeoutMs: options.secondConnectionTimeoutMs,
    });
    const connection = { name, em, runtime, transactions, options };
    this.#byName.set(name, connection);
    return connection;
  }

  get(contextName: string | undefined, where: string): Connection {
    const connection = this.#byName.get(contextName ?? DEFAULT_CONTEXT);
    if (!connection) throw notRegisteredError(contextName, where);
    return connection;
  }

  /** The default connection comes first. */
  all(): Connection[] {
    const rank = ({ name }: Connection): number => (name === DEFAULT_CONTEXT ? 0 : 1);
    return [...this.#byName.values()].sort((left, right) => rank(left) - rank(right));
  }
}

export function notRegisteredError(contextName: string | undefined, where: string): InvalidOptionsError {
  return new InvalidOptionsError(
    contextName === undefined
      ? `${where}: EntityGraphModule is not set up for the default connection. Add EntityGraphModule.forRoot() to ` +
          `the imports of the root module, or give a contextName.`
      : `${where}: no connection is registered under the contextName "${contextName}". Add ` +
          `EntityGraphModule.forRoot({ contextName: '${contextName}' }) to the imports of the root module.`,
  );
}

function checkRouteDefaults({ transaction }: EntityGraphModuleOptions, where: string): void {
  if (!transaction) return;
  if ('contextName' in transaction) {
    throw new InvalidOptionsError(`${where}: contextName belongs beside "transaction", not inside it.`);
  }
  validateTransactionOptions({ ...transaction, readOnly: transaction.readOnly ?? true }, where);
}
