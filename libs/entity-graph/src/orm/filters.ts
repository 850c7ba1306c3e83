import { type EntityManager, type EntityMetadata, type EntityProperty, QueryHelper, Utils } from '@mikro-orm/core';
import { type AnyFindOptions, type Filters, internalsOf } from './internals.js';
import { memoized } from './memo.js';
import { isToOne, targetsOf } from './metadata.js';

/** Which entities have a filter in force, for one call. */
export class ActiveFilters {
  readonly #known = new Map<EntityMetadata, boolean>();
  readonly #em: EntityManager;
  readonly #options: AnyFindOptions;

  constructor(em: EntityManager, options: AnyFindOptions) {
    this.#em = em;
    this.#options = options;
  }

  /** The call's `filters` option, over the defaults that the relation sets for its target. */
  settingFor(relation?: EntityProperty): Filters {
    const { filters } = this.#options;
    return relation?.filters === undefined
      ? filters
      : (QueryHelper.mergePropertyFilters(relation.filters, filters) as Filters);
  }

  /** Whether a filter restricts the rows of `meta`, when they are reached through `relation`. */
  async restrict(meta: EntityMetadata, relation?: EntityProperty): Promise<boolean> {
    const shared = relation?.filters === undefined;
    let active = shared ? this.#known.get(meta) : undefined;
    if (active === undefined) {
      const filters = this.settingFor(relation) ?? {};
      const condition = await internalsOf(this.#em).applyFilters(meta.class, {}, filters, 'read', this.#options);
      active = !!condition && Reflect.ownKeys(condition).length > 0;
      if (shared) this.#known.set(meta, active);
    }
    return active;
  }

  /** Whether `em.find` would join a to-one relation of `meta` for its filters, which can drop rows of `meta`. */
  async joinInto(meta: EntityMetadata): Promise<boolean> {
    if (!this.#em.config.get('filtersOnRelations')) return false;
    const checksReferences = this.#em.config.get('autoJoinRefsForFilters');
    for (const [relation, target] of joinedTargets(meta)) {
      if (relation.filters === undefined && this.#known.get(target) === false) continue;
      if ((checksReferences || relation.eager) && (await this.restrict(target, relation))) return true;
    }
    return false;
  }
}

/** Whether the mapping or the configuration has a filter for the entity, in force or not. */
export function hasFilters(em: EntityManager, meta: EntityMetadata): boolean {
  return [meta.filters, meta.root.filters, em.config.get('filters')].some((filters) => Utils.hasObjectKeys(filters));
}

/** Row-level security can hide a row as a filter does. A session context suggests policies that the mapping lacks. */
export function mayHavePolicies(meta: EntityMetadata, hasSessionContext: boolean): boolean {
  return hasSessionContext || !!(meta.root.rowLevelSecurity ?? meta.root.policies?.length);
}

const joinedTargets = memoized((root: EntityMetadata) => {
  const found: [EntityProperty, EntityMetadata][] = [];
  const owners = new Set([root]);
  for (const owner of owners) {
    for (const relation of owner.relations.filter((prop) => isToOne(prop) && !prop.object)) {
      for (const target of targetsOf(relation)) {
        found.push([relation, target]);
        if (relation.eager) owners.add(target);
      }
    }
  }
  return found;
});
