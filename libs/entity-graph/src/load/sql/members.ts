import { type EntityMetadata, type EntityProperty, QueryHelper, ReferenceKind } from '@mikro-orm/core';
import { copyData } from '../../graph/spec-reader.js';
import { compileOrder } from '../../orm/find-query.js';
import { hasPolymorphicTarget } from '../../orm/metadata.js';
import { quoteName, quoteText } from '../../orm/sql.js';
import type { PlanNode, RelationAttribute } from '../../plan/plan.js';
import type { Joins } from './joins.js';
import { discriminatorOf } from './link.js';
import { equate, type FromClause, Table } from './table.js';

/** The related rows of a list of keys. */
export interface Members {
  /** One for each target. */
  readonly tables: readonly Table[];
  /** Empty, or a `where` clause. */
  readonly where: string;
  readonly pivot?: Table;
}

export function joinMembers(
  joins: Joins,
  relation: RelationAttribute,
  targets: readonly PlanNode[],
  key: string[],
): Members {
  const { from } = joins;
  const { prop } = relation;
  if (prop.kind !== ReferenceKind.MANY_TO_MANY)
    return { tables: [joins.toTarget('join', relation, targets[0]!, key)], where: '' };

  const pivot = new Table(from, from.em.getMetadata().get(prop.pivotEntity));
  const isUnion = hasPolymorphicTarget(prop);
  const conditions = equate(
    prop.joinColumns.map((name) => pivot.column(name)),
    key,
  );
  if (prop.polymorphic && !isUnion) {
    conditions.push(`${pivot.column(prop.discriminatorColumn!)} = ${quoteText(String(prop.discriminatorValue))}`);
  }
  if (prop.fixedOrder) conditions.push(isFirstOfItsPair(from, prop, pivot));
  from.add(` join ${pivot.name} ${pivot.alias} on ${conditions.join(' and ')}`);

  const tables = targets.map((target) => {
    const table = new Table(from, target.meta);
    const links = equate(
      table.key(),
      prop.inverseJoinColumns.map((name) => pivot.column(name)),
    );
    if (isUnion) links.push(`${pivot.column(prop.discriminatorColumn!)} = ${discriminatorOf(prop, target.meta)}`);
    joins.add(isUnion ? 'left join' : 'join', target, table, links);
    return table;
  });
  return {
    tables,
    pivot,
    where: isUnion ? ` where ${tables.map((table) => `${table.key()[0]} is not null`).join(' or ')}` : '',
  };
}

/** `$orderBy`, else the mapping's order, without the primary key that breaks ties. */
export function orderTerms(
  from: FromClause,
  { prop, window }: RelationAttribute,
  { tables, pivot }: Members,
): string[] {
  const table = tables[0]!;
  const fixed = pivot && prop.fixedOrder && !window?.orderBy ? [pivot.column(orderColumn(prop, pivot.meta))] : [];
  const inherited = fixed.length > 0 || tables.length > 1 ? undefined : table.meta.orderBy;
  const orderBy = QueryHelper.mergeOrderBy(...copyData(window?.orderBy ? [window.orderBy] : [prop.orderBy, inherited]));
  if (orderBy.length === 0 || tables.length > 1) return fixed;

  const { terms, joins } = compileOrder(from.em, table.meta, table.alias, orderBy, from.schema);
  from.add(...joins);
  return terms ? [terms, ...fixed] : fixed;
}

/** A pivot table with a key of its own can hold a pair twice, but a collection holds each member once. */
function isFirstOfItsPair(from: FromClause, prop: EntityProperty, pivot: Table): string {
  const earlier = new Table(from, pivot.meta);
  const pair = [
    ...prop.joinColumns,
    ...prop.inverseJoinColumns,
    ...(prop.polymorphic ? [prop.discriminatorColumn!] : []),
  ];
  const order = quoteName(orderColumn(prop, pivot.meta));
  const same = pair.map((name) => `${earlier.column(name)} = ${pivot.column(name)}`).join(' and ');
  return `not exists (select from ${earlier.name} ${earlier.alias} where ${same} and ${earlier.alias}.${order} < ${pivot.alias}.${order})`;
}

/** For a pivot entity MikroORM keeps the property's name here, and otherwise the column's. */
function orderColumn({ fixedOrderColumn }: EntityProperty, pivot: EntityMetadata): string {
  return pivot.properties[fixedOrderColumn!]?.fieldNames[0] ?? fixedOrderColumn!;
}
