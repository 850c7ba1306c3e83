import {
  type Dictionary,
  type EntityManager,
  type EntityMetadata,
  type PopulateOptions,
  QueryFlag,
  raw,
  validateEmptyWhere,
  validateParams,
} from '@mikro-orm/core';
import type { AbstractSqlDriver, QueryBuilder } from '@mikro-orm/postgresql';
import { type AnyFindOptions, internalsOf } from './internals.js';
import { isCollection, isToOne } from './metadata.js';
import { bindParameters } from './sql-binding.js';
import { OneOff, quoteName, type Sql } from './sql.js';

/** The rows of an entity's main table that a finder selects, with all their columns, in the finder's order. */
export interface FindQuery {
  readonly sql: Sql;
  /** Whether a condition or order through a collection can make a row come several times. */
  readonly mayRepeat: boolean;
  /** Whether it joins other tables, whose filters are then part of it. */
  readonly joins: boolean;
}

export interface FindRequest {
  readonly meta: EntityMetadata;
  readonly where: unknown;
  readonly options: AnyFindOptions;
  /** Whether to add the joins by which `em.find` checks the filters of to-one relations. */
  readonly joinsFilters: boolean;
  /** Whether it is for `findOne`. */
  readonly isSingle?: boolean;
  /** A relation that is not joined for its filters. */
  readonly unchecked?: string;
}

interface DriverInternals {
  createQueryBuilderFromOptions(meta: EntityMetadata, where: unknown, options: object): Promise<QueryBuilder>;
  applyUnionWhere(meta: EntityMetadata, where: unknown, options: object): Promise<Dictionary>;
}

interface NativeClauses {
  options: { orderBy?: string; joins?: { sql: string; params: unknown[] }[] };
}

/** Has MikroORM compile a finder's conditions, filters, order, paging and lock, by the steps of `em.find`. */
export async function compileFind(em: EntityManager, request: FindRequest): Promise<FindQuery> {
  const { meta } = request;
  const internals = internalsOf(em);
  const driver = em.getDriver() as unknown as DriverInternals;
  const options = internals.prepareOptions({ ...request.options, populate: undefined });

  internals.validateIndexUsage(meta, request.where, options);
  let where = await internals.processWhere(meta.class, request.where, options, 'read');
  if (request.isSingle) validateEmptyWhere(where);
  validateParams(where);
  const populate = request.joinsFilters
    ? filterJoins(await internals.preparePopulate(meta.class, { ...options }), meta, request.unchecked)
    : [];
  const query = {
    ctx: em.getTransactionContext(),
    em,
    ...options,
    ...(request.isSingle && { limit: 1, flags: [...(options.flags ?? []), QueryFlag.DISABLE_PAGINATE] }),
    orderBy: options.orderBy ?? [],
    fields: meta.primaryKeys,
    populate,
    populateFilter: request.joinsFilters ? await internals.getJoinedFilters(meta, { ...options, populate }) : undefined,
    populateWhere: {},
    _populateWhere: em.config.get('populateWhere'),
  };
  if (options.unionWhere?.length) {
    await internals.processUnionWhere(meta.class, query, 'read');
    where = await driver.applyUnionWhere(meta, where, query);
  }

  return toFindQuery(em, await driver.createQueryBuilderFromOptions(meta, where, query));
}

/** A condition and an order alone, with no filters, which need a call's parameters. */
export function compileCondition(
  em: EntityManager,
  meta: EntityMetadata,
  where: object,
  orderBy: object = {},
): FindQuery {
  const builder = newBuilder(em, meta, em.schema);
  builder.where(where as never).orderBy(orderBy as never);
  return toFindQuery(em, builder);
}

/** The `order by` terms for rows of `meta` under `alias`, and the joins that they need. */
export function compileOrder(
  em: EntityManager,
  meta: EntityMetadata,
  alias: string,
  orderBy: object,
  schema: string | undefined,
): { terms: string | undefined; joins: Sql } {
  const builder = newBuilder(em, meta, schema, alias);
  const { options } = builder.orderBy(orderBy as never).getNativeQuery() as unknown as NativeClauses;
  const joins = (options.joins ?? []).flatMap(({ sql, params }) => bindParameters(` ${sql}`, params, em.getPlatform()));
  return { terms: options.orderBy, joins };
}

function toFindQuery(em: EntityManager, builder: QueryBuilder): FindQuery {
  const { sql, params } = builder
    .getNativeQuery()
    .clear('select')
    .select([raw(`${quoteName(builder.alias)}.*`)])
    .compile();
  const joins = Object.values(builder.state.joins);
  const bound = bindParameters(sql, params, em.getPlatform());
  return {
    // A prepared statement runs behind a savepoint, and a lock taken there makes the later update costlier.
    sql: builder.state.lockMode ? [...bound, new OneOff()] : bound,
    mayRepeat: joins.some(({ prop }) => isCollection(prop)),
    joins: joins.length > 0,
  };
}

function newBuilder(em: EntityManager, meta: EntityMetadata, schema: string | undefined, alias?: string): QueryBuilder {
  const driver = em.getDriver() as unknown as AbstractSqlDriver;
  const builder = driver.createQueryBuilder(meta.class, undefined, undefined, true, undefined, alias);
  builder.withSchema(driver.getSchemaName(meta, { schema })).select(raw('1'));
  builder.ensureTPTJoins();
  return builder;
}

/** Of the hints that a plain find would use, those that lead to a filter. */
function filterJoins(
  hints: PopulateOptions<object>[],
  meta: EntityMetadata,
  unchecked?: string,
): PopulateOptions<object>[] {
  return hints.flatMap((hint) => {
    const prop = meta.properties[String(hint.field).split(':')[0]!];
    if (!prop || !isToOne(prop) || prop.name === unchecked) return [];
    const children = filterJoins(hint.children ?? [], prop.targetMeta!);
    return hint.filter || children.length > 0 ? [{ ...hint, children }] : [];
  });
}
