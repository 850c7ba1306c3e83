import { inspect } from 'node:util';
import { InvalidOptionsError } from '../graph/errors.js';
import { GraphAssertionError } from './errors.js';
import type { RecordedStatement } from './record-statements.js';
import { statementShape } from './statement-shape.js';

/**
 * Throws if there are more statements than `budget`. The message counts those that differ only in their values as one
 * group, the largest first, which is where an N+1 shows.
 *
 * ```ts
 * const { statements } = await recordStatements(orm, () => invoices.findAll(InvoiceDetail));
 * assertStatementBudget(statements, 2);
 * ```
 */
export function assertStatementBudget(statements: readonly RecordedStatement[], budget: number): void {
  if (!Array.isArray(statements)) {
    throw new InvalidOptionsError('assertStatementBudget: pass the "statements" that recordStatements resolves with.');
  }
  if (!Number.isInteger(budget) || budget < 0) {
    throw new InvalidOptionsError(
      `assertStatementBudget: the budget must be a whole number, 0 or more, not ${inspect(budget)}.`,
    );
  }
  if (statements.length <= budget) return;

  const groups = [...Map.groupBy(statements, ({ sql }) => statementShape(sql))]
    .map(([shape, { length }]) => ({ shape, count: length }))
    .sort((left, right) => right.count - left.count);
  const lines = [
    `Expected at most ${budget} ${budget === 1 ? 'statement' : 'statements'}, but the work sent ${statements.length}:`,
    ...groups.map(({ shape, count }) => `${String(count).padStart(4)} × ${shape}`),
  ];
  if (groups[0]!.count > 1) lines.push('If a statement repeats for each row, add the relation it reads to the graph.');
  throw new GraphAssertionError(lines.join('\n'));
}
