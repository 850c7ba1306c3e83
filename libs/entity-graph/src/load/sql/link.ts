import { type EntityMetadata, type EntityProperty, QueryHelper, ReferenceKind } from '@mikro-orm/core';
import { hasPolymorphicTarget, holdsForeignKey, owningSide } from '../../orm/metadata.js';
import { quoteText } from '../../orm/sql.js';
import type { RelationAttribute } from '../../plan/plan.js';
import { type ColumnSource, equate } from './table.js';

/** A unique key of an entity: its primary key, or the property that a relation's `targetKey` names. */
export interface KeyOf {
  readonly meta: EntityMetadata;
  readonly targetKey?: string;
}

export function keyProps({ meta, targetKey }: KeyOf): EntityProperty[] {
  return targetKey ? [meta.properties[targetKey]!] : meta.getPrimaryProps();
}

export function keyExpressions(source: ColumnSource, key: KeyOf): string[] {
  return key.targetKey ? source.columns(keyProps(key)[0]!, key.meta) : source.key();
}

/** The key whose values tie the two sides together: the target's under a foreign key, else the owner's. */
export function linkKey({ prop, owner }: RelationAttribute, target: EntityMetadata): KeyOf {
  if (holdsForeignKey(prop)) return { meta: target, targetKey: alternateKey(prop, target) };
  return {
    meta: owner,
    targetKey: prop.kind === ReferenceKind.MANY_TO_MANY ? undefined : alternateKey(owningSide(prop), owner),
  };
}

/** Whether a `'ref'` needs the target's row, because the foreign key holds another key than the primary one. */
export function lacksPrimaryKey({ prop, targets, incidental }: RelationAttribute): boolean {
  const isReference = targets[0]!.keyOnly && !incidental && !prop.mapToPk;
  return isReference && holdsForeignKey(prop) && targets.some(({ meta }) => alternateKey(prop, meta));
}

/** The foreign key of a to-one relation, and for a polymorphic one what makes it point at `target`. */
export function foreignKeyOf(
  source: ColumnSource,
  prop: EntityProperty,
  owner: EntityMetadata,
  target: EntityMetadata,
): { columns: string[]; conditions: string[] } {
  const columns = source.columns(prop, owner);
  if (!hasPolymorphicTarget(prop)) return { columns, conditions: [] };
  return { columns: columns.slice(1), conditions: [`${columns[0]} = ${discriminatorOf(prop, target)}`] };
}

/** The link key as the owner's row has it, and what else must hold for it to lead to `target`. */
export function ownLinkKey(
  relation: RelationAttribute,
  target: EntityMetadata,
  source: ColumnSource,
): { columns: string[]; conditions: string[] } {
  if (holdsForeignKey(relation.prop)) return foreignKeyOf(source, relation.prop, relation.owner, target);
  return { columns: keyExpressions(source, linkKey(relation, target)), conditions: [] };
}

/** The same as columns alone, of which the first is null unless the whole key is there and leads to `target`. */
export function guardedLinkKey(relation: RelationAttribute, target: EntityMetadata, source: ColumnSource): string[] {
  const { columns, conditions } = ownLinkKey(relation, target, source);
  const [first, ...rest] = columns;
  const guards = [
    ...conditions,
    ...(holdsForeignKey(relation.prop) ? rest : []).map((column) => `${column} is not null`),
  ];
  return guards.length === 0 ? columns : [`case when ${guards.join(' and ')} then ${first} end`, ...rest];
}

/** What makes a row of `target` belong to the link key `key`, for any relation but a many-to-many. */
export function targetConditions(
  relation: RelationAttribute,
  meta: EntityMetadata,
  target: ColumnSource,
  key: string[],
): string[] {
  if (holdsForeignKey(relation.prop)) return equate(keyExpressions(target, linkKey(relation, meta)), key);
  const { columns, conditions } = foreignKeyOf(target, owningSide(relation.prop), meta, relation.owner);
  return [...equate(columns, key), ...conditions];
}

export function discriminatorOf(prop: EntityProperty, target: EntityMetadata): string {
  const value = QueryHelper.findDiscriminatorValue(prop.discriminatorMap!, target.class);
  return quoteText(String(value ?? target.tableName));
}

function alternateKey({ targetKey }: EntityProperty, target: EntityMetadata): string | undefined {
  return target.primaryKeys.length === 1 && target.primaryKeys[0] === targetKey ? undefined : targetKey;
}
