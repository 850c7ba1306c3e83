import type { EntityManager } from '@mikro-orm/core';
import { Parameter, type Sql } from '../../orm/sql.js';
import type { PlanNode, RelationAttribute } from '../../plan/plan.js';
import { type Key, keyInputs, startWithKeys } from './key-list.js';
import { keyExpressions, linkKey } from './link.js';
import { joinMembers, orderTerms } from './members.js';
import { type Purpose, type Selection, SelectList } from './selection.js';
import type { Sources } from './sources.js';
import { equate, FromClause, Table } from './table.js';
import { compact, fill, type Template } from './template.js';

interface Variant {
  readonly template: Template;
  readonly selections: readonly Selection[];
}

type Build = (from: FromClause, list: SelectList, many: boolean) => Variant;

/** A statement that is run for a list of keys. The first column of a row is the position of its key, from 1. */
export class LevelStatement {
  /** One for each target; none for a count, whose second column is the number. */
  readonly selections: readonly Selection[];
  readonly #forMany: Template;
  /** With one key PostgreSQL settles on a generic plan, which for a list of one it would never do. */
  readonly #forOne: Template;

  private constructor(em: EntityManager, sources: Sources, purpose: Purpose, build: Build) {
    const [many, one] = [true, false].map((isMany) => {
      const from = new FromClause(em, sources.schema);
      return build(from, new SelectList(from, sources, purpose), isMany);
    });
    this.selections = many!.selections;
    this.#forMany = compact(many!.template);
    this.#forOne = compact(one!.template);
  }

  /** The rows of entities that are known by their key, whatever the filters say of them. */
  static byKey(em: EntityManager, sources: Sources, node: PlanNode, targetKey: string | undefined): LevelStatement {
    return new LevelStatement(em, sources, 'entities', (from, list, many) => {
      const key = { meta: node.meta, targetKey };
      const keys = startWithKeys(from, key, many);
      const table = new Table(from, node.meta);
      from.add(` cross join ${table.name} ${table.alias}`);
      const where = equate(keyExpressions(table, key), keys.columns).join(' and ');
      list.add(keys.position);
      const selections = [list.select(node, table)];
      return { selections, template: [`select ${list.toString()} from `, ...from.parts, ` where ${where}`] };
    });
  }

  /** The visible rows of a relation by its link key. For a polymorphic to-one, `targets` is one of its targets. */
  static forRelation(
    em: EntityManager,
    sources: Sources,
    purpose: Purpose,
    relation: RelationAttribute,
    targets: readonly PlanNode[],
  ): LevelStatement {
    return new LevelStatement(em, sources, purpose, (from, list, many) => {
      const keys = startWithKeys(from, linkKey(relation, targets[0]!.meta), many);
      const members = joinMembers(from, list, relation, targets, keys.columns);
      if (relation.kind === 'count') {
        return {
          selections: [],
          template: [`select ${keys.position}, count(*)::int from `, ...from.parts, `${members.where} group by 1`],
        };
      }

      const select = (tables: readonly Table[], into: SelectList): Selection[] =>
        targets.map((target, index) => into.select(target, tables[index]!, into.backReferenceOf(relation, target)));
      const keyColumns = members.tables.map((table) => table.key());
      const order =
        relation.kind === 'collection' ? [...orderTerms(from, relation, members), ...keyColumns.flat()].join(', ') : '';
      const { limit, offset } = relation.window ?? {};
      if (limit === undefined && !offset) {
        list.add(keys.position);
        const selections = select(members.tables, list);
        return {
          selections,
          template: [`select ${list.toString()} from `, ...from.parts, members.where, order && ` order by ${order}`],
        };
      }

      // The keys of each parent's page are found first, so that columns and joins are read for those rows only.
      const picked = keyColumns.map((columns, target) => columns.map((_, index) => `k${target}_${index}`));
      const rank = `row_number() over (partition by ${keys.position} order by ${order})`;
      const top = many || limit === undefined ? '' : ` order by ${order} limit ${limit + (offset ?? 0)}`;
      const outer = new FromClause(em, sources.schema);
      outer.add(
        `(select ${keys.position}, ${rank}, ${keyColumns.flat().join(', ')} from `,
        ...from.parts,
        members.where,
        top,
      );
      outer.add(`) as page (position, rank, ${picked.flat().join(', ')})`);
      const tables = targets.map(({ meta }, index) => {
        const table = new Table(outer, meta);
        const on = equate(
          table.key(),
          picked[index]!.map((name) => `page.${name}`),
        );
        outer.add(` left join ${table.name} ${table.alias} on ${on.join(' and ')}`);
        return table;
      });
      const outerList = new SelectList(outer, sources, purpose);
      outerList.add('page.position');
      const selections = select(tables, outerList);
      const range = `page.rank > ${offset ?? 0}${limit === undefined ? '' : ` and page.rank <= ${limit + (offset ?? 0)}`}`;
      return {
        selections,
        template: [`select ${outerList.toString()} from `, ...outer.parts, ` where ${range} order by page.rank`],
      };
    });
  }

  sql(em: EntityManager, keys: readonly Key[], sources: Sources): Sql {
    return fill(keys.length === 1 ? this.#forOne : this.#forMany, {
      sources: sources.queries,
      inputs: keyInputs(em, keys),
    });
  }

  /** The statement for no keys in particular. */
  outline(sources: Sources): Sql {
    const inputs = this.#forMany.filter((part) => typeof part === 'number').map(() => [new Parameter('{}')]);
    return fill(this.#forMany, { sources: sources.queries, inputs });
  }
}
