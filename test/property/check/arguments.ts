import { EntityGraph } from 'nestjs-entity-graph';
import { keyColumnsOf } from '../model/model.js';
import { CLASSES } from '../model/schemas.js';
import type { Row } from '../oracle/tables.js';
import { isSpec, type Query, type Spec } from '../scenario.js';

/** Copies, because MikroORM rewrites the arguments that it is given. */
export function findArguments({ type: _type, where = {}, ...options }: Query): [any, any] {
  return JSON.parse(JSON.stringify([where, options]));
}

/** In chunks so small that most streams have several. */
export function streamOptions(query: Query): any {
  const [where, options] = findArguments(query);
  return { ...options, where, chunkSize: 2 };
}

export function toGraph({ $load, $fetch, ...spec }: Spec): any {
  const entries = Object.entries(spec).map(([key, value]) => {
    if (key === '$subtypes') return [key, value.map(toGraph)];
    return [key, !key.startsWith('$') && isSpec(value) ? toGraph(value) : value];
  });
  const converted = Object.fromEntries(entries);
  if ($load) return EntityGraph.load(CLASSES[$load], converted);
  return $fetch ? EntityGraph.fetch(CLASSES[$fetch], converted) : converted;
}

export function primaryKeyOf({ type, columns }: Row): any {
  // pg reads a bigint as text.
  const values = keyColumnsOf(type).map((name) =>
    /^\d{16}$/.test(columns[name]) ? BigInt(columns[name]) : columns[name],
  );
  return values.length > 1 ? values : values[0];
}
