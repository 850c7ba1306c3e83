import { type EntityManager, type EntityMetadata, ReferenceKind, Utils } from '@mikro-orm/core';
import { compileFind, type FindQuery, type FindRequest } from './find-query.js';
import type { AnyFindOptions } from './internals.js';
import { LruMap } from './lru-map.js';
import { memoized } from './memo.js';
import { holdsForeignKey } from './metadata.js';
import { toParameter } from './sql-binding.js';
import { OneOff, Parameter } from './sql.js';

/** Options that are part of a kept query's key, or have no bearing on its SQL. */
const SIMPLE_OPTIONS = new Set([
  ...['schema', 'limit', 'orderBy', 'where', 'filters', 'populate', 'refresh', 'disableIdentityMap', 'flushMode'],
  ...['failHandler', 'strict', 'connectionType', 'logging', 'loggerContext', 'signal'],
]);
const queriesOf = memoized<EntityMetadata, LruMap<string, FindQuery>>(() => new LruMap(100));

/**
 * `compileFind` for a request that no filter touches. Compiling takes as long as a lookup by key does, so the SQL of
 * conditions that only equate columns with values is kept, and used again with other values.
 */
export function compileUnfilteredFind(em: EntityManager, request: FindRequest): FindQuery | Promise<FindQuery> {
  const { options } = request;
  const equalities = hasOnlySimpleOptions(options) ? equalitiesOf(request.meta, request.where) : undefined;
  const parameters = equalities?.map(([, value]) => toParameter(value, em.getPlatform()));
  if (!equalities || !parameters?.every((parameter) => parameter !== undefined)) return compileFind(em, request);

  const schema = options.schema ?? em.schema;
  const isBare = schema === undefined && options.limit === undefined && !options.orderBy;
  let key = isBare ? '' : JSON.stringify([schema, options.limit, options.orderBy]);
  equalities.forEach(([name], index) => (key += `\0${name}${parameters[index]!.cast}`));
  if (request.isSingle) key += '\0';
  const known = queriesOf(request.meta).get(key);
  if (known) {
    let next = 0;
    const sql = known.sql.map((part) => (part instanceof Parameter ? parameters[next++]! : part));
    return { sql, mayRepeat: false, joins: false };
  }
  return compileFind(em, request).then((query) => {
    if (takesExactly(query, parameters)) queriesOf(request.meta).set(key, query);
    return query;
  });
}

function hasOnlySimpleOptions(options: AnyFindOptions): boolean {
  for (const name in options) {
    if (!SIMPLE_OPTIONS.has(name) && options[name as keyof AnyFindOptions] !== undefined) return false;
  }
  const isPlainOrder = (order: object): boolean =>
    Reflect.ownKeys(order).every((key) => typeof key === 'string' && typeof Reflect.get(order, key) === 'string');
  return !options.orderBy || [options.orderBy].flat().every(isPlainOrder);
}

function equalitiesOf(meta: EntityMetadata, where: unknown): [string, unknown][] | undefined {
  const isObject =
    typeof where === 'object' && Utils.isPlainObject(where) && Object.getOwnPropertySymbols(where).length === 0;
  const entries: [string, unknown][] = isObject ? Object.entries(where) : [[meta.primaryKeys[0]!, where]];
  const isPlain = ([name, value]: [string, unknown]): boolean => {
    const prop = Object.hasOwn(meta.properties, name) ? meta.properties[name] : undefined;
    const isColumn = !!prop && (prop.kind === ReferenceKind.SCALAR || holdsForeignKey(prop));
    return isColumn && !prop.customType && (typeof value === 'string' || typeof value === 'number');
  };
  return (isObject || !meta.compositePK) && entries.every(isPlain) ? entries : undefined;
}

/** Whether the values, and nothing else that can vary, went into the query. Equal ones could have changed places. */
function takesExactly({ sql, joins }: FindQuery, expected: readonly Parameter[]): boolean {
  const found = sql.filter((part) => part instanceof Parameter);
  return (
    !joins &&
    !sql.some((part) => part instanceof OneOff) &&
    new Set(expected.map(({ value }) => value)).size === expected.length &&
    found.length === expected.length &&
    found.every(({ value, cast }, index) => value === expected[index]!.value && cast === expected[index]!.cast)
  );
}
