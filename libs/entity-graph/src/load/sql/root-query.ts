import { type EntityManager, QueryHelper } from '@mikro-orm/core';
import { ActiveFilters } from '../../orm/filters.js';
import { compileFind, type FindQuery } from '../../orm/find-query.js';
import type { AnyFindOptions } from '../../orm/internals.js';
import { compileUnfilteredFind } from '../../orm/simple-find.js';
import type { Plan, RelationAttribute } from '../../plan/plan.js';
import { Sources } from './sources.js';

/** One call of a finder. */
export interface Search {
  readonly where: unknown;
  readonly options: AnyFindOptions;
  /** Whether it is a `findOne`. */
  readonly isSingle?: boolean;
}

export interface RootQuery {
  readonly query: FindQuery;
  readonly sources: Sources;
  /** Whether a filter has a say in which roots are found. */
  readonly isFiltered: boolean;
}

/** Compiles what a call decides: which roots it finds, and which rows of `relations` it may see. */
export async function compileSearch(
  em: EntityManager,
  { root: { meta } }: Plan,
  relations: readonly RelationAttribute[],
  { where, options, isSingle }: Search,
): Promise<RootQuery> {
  const filters = new ActiveFilters(em, options);
  const sources = await Sources.resolve(em, relations, filters, options);
  const joinsFilters = await filters.joinInto(meta);
  const isFiltered = joinsFilters || (await filters.restrict(meta));

  const ordered =
    meta.orderBy && !isSingle
      ? { ...options, orderBy: QueryHelper.mergeOrderBy(options.orderBy, meta.orderBy) }
      : options;
  const request = { meta, where, options: ordered, isSingle, joinsFilters };
  return {
    query: await (isFiltered ? compileFind(em, request) : compileUnfilteredFind(em, request)),
    sources,
    isFiltered,
  };
}

/** A page that ends at a cursor is found in reverse. */
export function isReversed({ first, last }: AnyFindOptions): boolean {
  return !!last && !first;
}
