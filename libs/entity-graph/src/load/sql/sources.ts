import type { EntityManager } from '@mikro-orm/core';
import { copyData } from '../../graph/spec-reader.js';
import { type ActiveFilters, mayHavePolicies } from '../../orm/filters.js';
import { compileCondition, compileFind, type FindQuery } from '../../orm/find-query.js';
import type { AnyFindOptions } from '../../orm/internals.js';
import { entryOf } from '../../orm/memo.js';
import { quoteName, renderInline, type Sql } from '../../orm/sql.js';
import { isKeyPart, type PlanNode, type RelationAttribute } from '../../plan/plan.js';
import { keyColumnsOf, tableName } from './table.js';

/** Which rows each relation may show in one call: filters, conditions and row-level security, read at that call. */
export class Sources {
  /** A query in place of the table, for each target that something restricts. */
  readonly queries = new Map<PlanNode, Sql>();
  readonly schema: string | undefined;
  /** Calls with the same layout share their statements. */
  layout: string;
  readonly #session: string;
  #signatures: Map<RelationAttribute, string> | undefined;

  private constructor(em: EntityManager, options: AnyFindOptions) {
    const session = em.getSessionContext();
    this.#session = session ? JSON.stringify(session) : '';
    this.schema = options.schema ?? em.schema;
    this.layout = `${session ? 's' : ''}${this.schema === undefined ? '' : JSON.stringify(this.schema)}`;
  }

  static async resolve(
    em: EntityManager,
    relations: readonly RelationAttribute[],
    filters: ActiveFilters,
    options: AnyFindOptions,
  ): Promise<Sources> {
    const sources = new Sources(em, options);
    const checksToOne = em.config.get('filtersOnRelations');
    const checksIncidental = checksToOne && em.config.get('autoJoinRefsForFilters');

    for (const relation of relations) {
      if (isKeyPart(relation)) continue;
      const { kind, prop, incidental } = relation;
      const applies = kind !== 'toOne' || (incidental ? checksIncidental : checksToOne);
      for (const target of relation.targets) {
        const { meta } = target;
        const where = conditionOf(relation);
        const joinsFilters = kind !== 'toOne' && (await filters.joinInto(meta));
        if (!where && !joinsFilters && !(applies && (await filters.restrict(meta, prop)))) continue;

        const options = { schema: sources.schema, filters: applies && filters.settingFor(prop) };
        const request = { meta, where: where ?? {}, options, joinsFilters, unchecked: prop.mappedBy };
        sources.#restrict(em, relations, relation, target, await compileFind(em, request));
      }
    }
    return sources;
  }

  /** The sources of a call in which no filter is active. */
  static unfiltered(em: EntityManager, relations: readonly RelationAttribute[], options: AnyFindOptions = {}): Sources {
    const sources = new Sources(em, options);
    for (const relation of relations) {
      for (const target of relation.targets) {
        const where = conditionOf(relation);
        if (where) sources.#restrict(em, relations, relation, target, compileCondition(em, target.meta, where));
      }
    }
    return sources;
  }

  /** Keeps the rows that are read by key for `root` to those that `em.find` would find. */
  async restrictRoot(em: EntityManager, root: PlanNode, filters: ActiveFilters): Promise<void> {
    const { meta } = root;
    const options = { schema: this.schema, filters: filters.settingFor() };
    const query = await compileFind(em, { meta, where: {}, options, joinsFilters: await filters.joinInto(meta) });
    this.queries.set(root, this.#eachRowOnce(em, root, query));
    this.layout += ',root';
  }

  /** Whether a target can be hidden, so that a foreign key alone does not show that the relation has one. */
  canHide(relation: RelationAttribute): boolean {
    const checksPolicies = !relation.incidental && !isKeyPart(relation);
    return relation.targets.some(
      (target) => this.queries.has(target) || (checksPolicies && mayHavePolicies(target.meta, this.#session !== '')),
    );
  }

  /** The same for two calls that would see the same rows through the relation. */
  signatureOf(relation: RelationAttribute): string {
    return entryOf((this.#signatures ??= new Map<RelationAttribute, string>()), relation, () =>
      [this.#session, ...relation.targets.map((target) => renderInline(this.queries.get(target) ?? []))].join('\n'),
    );
  }

  #restrict(
    em: EntityManager,
    relations: readonly RelationAttribute[],
    relation: RelationAttribute,
    target: PlanNode,
    query: FindQuery,
  ): void {
    this.queries.set(target, this.#eachRowOnce(em, target, query));
    this.layout += `,${relations.indexOf(relation)}.${relation.targets.indexOf(target)}`;
  }

  #eachRowOnce(em: EntityManager, target: PlanNode, { sql, mayRepeat }: FindQuery): Sql {
    if (!mayRepeat) return sql;
    const key = keyColumnsOf(target.meta).map(quoteName).join(', ');
    const table = tableName(em, target.meta, this.schema);
    return [`select * from ${table} where (${key}) in (select ${key} from (`, ...sql, ') as found)'];
  }
}

/** The mapping's condition and the graph's, copied because MikroORM changes what it compiles. */
function conditionOf({ prop, window }: RelationAttribute): object | undefined {
  if (!prop.where && !window?.where) return undefined;
  const conditions = [prop.where, window?.where].filter((where) => where && Reflect.ownKeys(where).length > 0);
  return copyData(conditions.length > 1 ? { $and: conditions } : conditions[0]) as object | undefined;
}
