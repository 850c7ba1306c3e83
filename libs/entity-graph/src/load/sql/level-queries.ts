import { hasIntegerKey } from '../../orm/metadata.js';
import type { PlanNode, RelationAttribute } from '../../plan/plan.js';
import { startWithKeys } from './key-list.js';
import { keyExpressions, linkKey } from './link.js';
import { joinMembers, type Members, orderTerms } from './members.js';
import type { SelectList } from './select-list.js';
import type { Selection } from './selection.js';
import { equate, type FromClause, Table } from './table.js';
import type { Template } from './template.js';

export interface LevelQuery {
  readonly template: Template;
  readonly selections: readonly Selection[];
  /** The column by which the rows of each key still have to be sorted. */
  readonly sortColumn?: number;
}

/** Starts a statement or a subquery. */
export type NewQuery = () => { from: FromClause; list: SelectList };

export function queryByKey(
  newQuery: NewQuery,
  many: boolean,
  node: PlanNode,
  targetKey: string | undefined,
  isRestricted: boolean,
): LevelQuery {
  const { from, list } = newQuery();
  const key = { meta: node.meta, targetKey };
  const keys = startWithKeys(from, key, many);
  const table = new Table(from, node.meta);
  from.add(' cross join ', ...(isRestricted ? ['(', node, ')'] : [table.name]), ` ${table.alias}`);
  const where = equate(keyExpressions(table, key), keys.columns).join(' and ');
  list.add(keys.position);
  const selections = [list.select(node, table)];
  return { selections, template: [`select ${list.toString()} from `, ...from.parts, ` where ${where}`] };
}

export function queryRelation(
  newQuery: NewQuery,
  many: boolean,
  relation: RelationAttribute,
  targets: readonly PlanNode[],
): LevelQuery {
  const { from, list } = newQuery();
  const keys = startWithKeys(from, linkKey(relation, targets[0]!.meta), many);
  const members = joinMembers(list.joins, relation, targets, keys.columns);
  if (relation.kind === 'count') {
    return {
      selections: [],
      template: [`select ${keys.position}, count(*)::int from `, ...from.parts, `${members.where} group by 1`],
    };
  }

  const terms = relation.kind === 'collection' ? orderTerms(from, relation, members) : undefined;
  const order = terms && [...terms, ...members.tables.flatMap((table) => table.key())].join(', ');
  const { limit, offset } = relation.window ?? {};
  if (limit !== undefined || offset)
    return queryPage(newQuery, many, relation, { from, members, position: keys.position, order: order! });

  list.add(keys.position);
  const selections = selectTargets(list, relation, targets, members.tables);
  const template = [`select ${list.toString()} from `, ...from.parts, members.where];
  // Without a sort the server sends rows as it finds them, and they are parsed here while it looks for the next.
  if (terms?.length === 0 && targets.length === 1 && hasIntegerKey(targets[0]!.meta)) {
    return { selections, template, sortColumn: selections[0]!.key[0] };
  }
  return { selections, template: order ? [...template, ` order by ${order}`] : template };
}

/** The keys of each parent's page are found first, so that columns and joins are read for those rows only. */
function queryPage(
  newQuery: NewQuery,
  many: boolean,
  relation: RelationAttribute,
  { from: inner, members, position, order }: { from: FromClause; members: Members; position: string; order: string },
): LevelQuery {
  const { limit, offset = 0 } = relation.window!;
  const last = limit === undefined ? undefined : limit + offset;
  const keys = members.tables.map((table) => table.key());
  const names = keys.map((columns, target) => columns.map((_, index) => `k${target}_${index}`));
  const rank = `row_number() over (partition by ${position} order by ${order})`;
  const top = many || last === undefined ? '' : ` order by ${order} limit ${last}`;

  const { from, list } = newQuery();
  from.add(`(select ${position}, ${rank}, ${keys.flat().join(', ')} from `, ...inner.parts, members.where, top);
  from.add(`) as page (position, rank, ${names.flat().join(', ')})`);
  const tables = relation.targets.map(({ meta }, index) => {
    const table = new Table(from, meta);
    const key = names[index]!.map((name) => `page.${name}`);
    from.add(` left join ${table.name} ${table.alias} on ${equate(table.key(), key).join(' and ')}`);
    return table;
  });

  list.add('page.position');
  const selections = selectTargets(list, relation, relation.targets, tables);
  const range = `page.rank > ${offset}${last === undefined ? '' : ` and page.rank <= ${last}`}`;
  return {
    selections,
    template: [`select ${list.toString()} from `, ...from.parts, ` where ${range} order by page.rank`],
  };
}

function selectTargets(
  list: SelectList,
  relation: RelationAttribute,
  targets: readonly PlanNode[],
  tables: readonly Table[],
): Selection[] {
  return targets.map((target, index) => list.select(target, tables[index]!, list.backReferenceOf(relation, target)));
}
