import type { EntityManager } from '@mikro-orm/core';
import { copyData } from '../../graph/spec-reader.js';
import { type ActiveFilters, mayHavePolicies } from '../../orm/filters.js';
import { compileFind } from '../../orm/find-query.js';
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

    for (let index = 0; index < relations.length; index++) {
      const { kind, prop, targets, window, incidental } = relations[index]!;
      if (isKeyPart(relations[index]!)) continue;
      const applies = kind !== 'toOne' || (incidental ? checksIncidental : checksToOne);
      const conditions = [prop.where, window?.where].filter((where) => where && Reflect.ownKeys(where).length > 0);
      for (const target of targets) {
        const { meta } = target;
        const joinsFilters = kind !== 'toOne' && (await filters.joinInto(meta));
        if (conditions.length === 0 && !joinsFilters && !(applies && (await filters.restrict(meta, prop)))) continue;

        const { sql, mayRepeat } = await compileFind(em, {
          meta,
          where: copyData(conditions.length > 1 ? { $and: conditions } : (conditions[0] ?? {})),
          options: { schema: sources.schema, filters: applies && filters.settingFor(prop) },
          joinsFilters,
          unchecked: prop.mappedBy,
        });
        const key = keyColumnsOf(meta).map(quoteName).join(', ');
        const table = tableName(em, meta, sources.schema);
        const once = [`select * from ${table} where (${key}) in (select ${key} from (`, ...sql, ') as found)'];
        sources.queries.set(target, mayRepeat ? once : sql);
        sources.layout += `,${index}.${targets.indexOf(target)}`;
      }
    }
    return sources;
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
}
