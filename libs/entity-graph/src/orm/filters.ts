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
    return relation?.filters === undefined ? filters : QueryHelper.mergePropertyFilters(relation.filters, filters);
  }

  /** Whether a filter restricts the rows of `meta`, when they are reached through `relation`. */
  async restrict(meta: EntityMetadata, relation?: EntityProperty): Promise<boolean> {
    const shared = relation?.filters === undefined;
    let active = shared ? this.#known.get(meta) : undefined;
    if (active === undefined) {
      const filters = this.settingFor(relation) ?? {};
      const condition = await internalsOf(this.#em).applyFilters(meta.class, {}, filters, 'read', this.#options);
      active = isCondition(condition);
      if (shared) this.#known.set(meta, active);
    }
    return active;
  }

  /** Whether none of these entities has a filter in force. It is the common case, and takes one step for each. */
  async spare(metas: readonly EntityMetadata[]): Promise<boolean> {
    const internals = internalsOf(this.#em);
    const filters = this.#options.filters ?? {};
    for (const meta of metas) {
      if (isCondition(await internals.applyFilters(meta.class, {}, filters, 'read', this.#options))) return false;
    }
    return true;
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

function isCondition(condition: object | undefined): boolean {
  return !!condition && Reflect.ownKeys(condition).length > 0;
}

/** The to-one relations that `em.find` may join for their filters, with each of their targets. */
export const joinedTargets = memoized((root: EntityMetadata) => {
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
