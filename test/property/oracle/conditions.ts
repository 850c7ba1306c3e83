import type { Condition, Order } from '../model/description.js';
import { attributeOf } from '../model/model.js';
import type { Row } from './tables.js';

/** A test of one column. As in SQL, null neither equals nor differs from a value. */
const OPERATORS: Record<string, (value: any, operand: any) => boolean> = {
  $eq: (value, operand) => value === operand,
  $ne: (value, operand) => value !== null && value !== operand,
  $in: (value, operand) => operand.includes(value),
  $gte: (value, operand) => value !== null && value >= operand,
  $lte: (value, operand) => value !== null && value <= operand,
};

export function matches(row: Row, condition: Condition = {}): boolean {
  return Object.entries(condition).every(([name, test]) => {
    if (name === '$and') return test.every((part: Condition) => matches(row, part));
    if (name === '$or') return test.some((part: Condition) => matches(row, part));
    const [operator, operand] = test !== null && typeof test === 'object' ? Object.entries(test)[0] : ['$eq', test];
    return OPERATORS[operator](valueOf(row, name), operand);
  });
}

export function orderOf(orderBy: Record<string, 'asc' | 'desc'>[]): Order {
  return orderBy.flatMap((each) => Object.entries(each));
}

/** A stable sort in which null is the greatest value, as in PostgreSQL. */
export function sorted(rows: Row[], order: Order): Row[] {
  return rows.toSorted((left, right) => {
    for (const [name, direction] of order) {
      const difference = compare(valueOf(left, name), valueOf(right, name));
      if (difference !== 0) return direction === 'asc' ? difference : -difference;
    }
    return 0;
  });
}

export function page<T>(items: T[], offset = 0, limit = Infinity): T[] {
  return items.slice(offset, offset + limit);
}

function valueOf(row: Row, name: string): any {
  return row.columns[attributeOf(row.type, name).columns[0]];
}

function compare(left: any, right: any): number {
  if (left === right) return 0;
  if (left === null || right === null) return left === null ? 1 : -1;
  return left < right ? -1 : 1;
}
