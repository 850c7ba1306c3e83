import { Inject } from '@nestjs/common';
import { Transactions } from '../transaction/transactions.js';

/** MikroORM's name for a connection that was given none. */
export const DEFAULT_CONTEXT = 'default';

/** The injection token of the `Transactions` of one connection. For the default connection it is the class itself. */
export function getTransactionsToken(contextName: string = DEFAULT_CONTEXT): string | typeof Transactions {
  return contextName === DEFAULT_CONTEXT ? Transactions : `${contextName}_Transactions`;
}

/**
 * Injects the `Transactions` of a named connection.
 *
 * ```ts
 * constructor(@InjectTransactions('archive') private readonly transactions: Transactions) {}
 * ```
 */
export function InjectTransactions(contextName?: string): PropertyDecorator & ParameterDecorator {
  return Inject(getTransactionsToken(contextName));
}
