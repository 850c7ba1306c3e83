import { type EntityManager, type EntityMetadata, QueryHelper } from '@mikro-orm/core';
import { ActiveFilters, joinedTargets } from '../../orm/filters.js';
import { compileFind, type FindQuery } from '../../orm/find-query.js';
import type { AnyFindOptions } from '../../orm/internals.js';
import { entryOf } from '../../orm/memo.js';
import { compileUnfilteredFind } from '../../orm/simple-find.js';
import { isKeyPart, type Plan, type RelationAttribute } from '../../plan/plan.js';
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

const filterables = new WeakMap<readonly RelationAttribute[], EntityMetadata[] | false>();

/** Compiles what a call decides: which roots it finds, and which rows of `relations` it may see. */
export async function compileSearch(
  em: EntityManager,
  { root: { meta } }: Plan,
  relations: readonly RelationAttribute[],
  { where, options, isSingle }: Search,
): Promise<RootQuery> {
  const filters = new ActiveFilters(em, options);
  const filterable =
    filterables.get(relations) ?? entryOf(filterables, relations, () => filterablesOf(em, meta, relations));
  const isPlain = filterable && (await filters.spare(filterable));
  const sources = isPlain
    ? Sources.unfiltered(em, [], options)
    : await Sources.resolve(em, relations, filters, options);
  const joinsFilters = !isPlain && (await filters.joinInto(meta));
  const isFiltered = joinsFilters || (!isPlain && (await filters.restrict(meta)));

  const ordered =
    meta.orderBy && !isSingle
      ? { ...options, orderBy: QueryHelper.mergeOrderBy(options.orderBy, meta.orderBy) }
      : options;
  const request = { meta, where, options: ordered, isSingle, joinsFilters };
  const query = isFiltered ? compileFind(em, request) : compileUnfilteredFind(em, request);
  return { query: query instanceof Promise ? await query : query, sources, isFiltered };
}

/** A page that ends at a cursor is found in reverse. */
export function isReversed({ first, last }: AnyFindOptions): boolean {
  return !!last && !first;
}

/** The entities whose filters bear on a call, or `false` if something else can restrict it, or exempt it from one. */
function filterablesOf(
  em: EntityManager,
  root: EntityMetadata,
  relations: readonly RelationAttribute[],
): EntityMetadata[] | false {
  const followed = relations.filter((relation) => !isKeyPart(relation));
  const listed = [
    root,
    ...followed.flatMap(({ kind, targets }) => (kind === 'toOne' ? [] : targets.map(({ meta }) => meta))),
  ];
  const joined = listed.flatMap(joinedTargets);
  const props = [...followed.map(({ prop }) => prop), ...joined.map(([prop]) => prop)];
  const hasConditions =
    followed.some(({ window }) => window?.where) || props.some(({ where, filters }) => where || filters !== undefined);
  if (hasConditions || !em.config.get('filtersOnRelations') || !em.config.get('autoJoinRefsForFilters')) return false;

  const metas = [
    root,
    ...followed.flatMap(({ targets }) => targets.map(({ meta }) => meta)),
    ...joined.map(([, meta]) => meta),
  ];
  return [...new Map(metas.map((meta) => [meta.class, meta])).values()];
}
