import type { Condition, ModelType } from '../model/description.js';
import { attributesOf, keyOf } from '../model/model.js';
import { integer, text } from '../model/values.js';
import type { Filters, Query } from '../scenario.js';
import type { Random } from './random.js';

export function drawQuery(random: Random, type: ModelType): Query {
  // The order of roots is the caller's business, so it leaves no ties.
  const byKey = keyOf(type).map(({ name }) => ({ [name]: direction(random) }));
  return {
    type: type.name,
    orderBy: [...(random.chance(0.3) ? drawOrder(random, type) : []), ...byKey],
    ...(random.chance(0.2) && { where: drawCondition(random, type) }),
    ...(random.chance(0.25) && { limit: random.integer(1, 3) }),
    ...(random.chance(0.1) && { offset: 1 }),
    ...(random.chance(0.5) && { filters: drawFilters(random) }),
  };
}

export function drawCondition(random: Random, type: ModelType, depth = 0): Condition {
  const column = random.pick(stableColumns(type, [integer, text]));
  if (!column) return {};
  if (depth === 0 && random.chance(0.2)) {
    return { [random.pick(['$or', '$and'])]: random.list(2, 2, () => drawCondition(random, type, depth + 1)) };
  }
  const value = () => column.value!.draw(random);
  const tests = [value(), { $ne: value() }, { $ne: null }, { $in: random.list(0, 4, value) }];
  if (column.nullable) tests.push(null);
  if (column.value === integer) tests.push({ $gte: value() }, { $lte: value() });
  return { [column.name]: random.pick(tests) };
}

/** Numbers only: the order of text depends on the server's collation. */
export function drawOrder(random: Random, type: ModelType): Query['orderBy'] {
  return random.some(stableColumns(type, [integer]), 1, 2).map(({ name }) => ({ [name]: direction(random) }));
}

function drawFilters(random: Random): Filters {
  const cleared = { max: random.integer(1, 2) };
  return random.pick<Filters>([false, { live: false }, { cleared }, { cleared }, { live: false, cleared }]);
}

function stableColumns(type: ModelType, values: unknown[]) {
  return attributesOf(type).filter(
    ({ value, editable, version, get, primary }) => values.includes(value) && !editable && !version && !get && !primary,
  );
}

const direction = (random: Random) => random.pick(['asc', 'desc'] as const);
