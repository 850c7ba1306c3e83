import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';
import { hasFilters } from '../../orm/filters.js';
import { entryOf } from '../../orm/memo.js';
import { holderOf, holdsForeignKey, isInHierarchy, owningSide } from '../../orm/metadata.js';
import {
  attributesOf,
  type EmbeddedAttribute,
  isRelation,
  type PlanAttribute,
  type PlanNode,
  type RelationAttribute,
  type Shape,
} from '../../plan/plan.js';
import { foreignKeyOf, keyExpressions, keyProps, lacksPrimaryKey, linkKey, targetConditions } from './link.js';
import type { Sources } from './sources.js';
import { type ColumnSource, foreignKeySource, type FromClause, Table } from './table.js';

/** A view needs only what is output. Entities need every attribute, and their foreign keys. */
export type Purpose = 'views' | 'entities';

/** Where one entity's values are in a row. */
export interface Selection {
  readonly node: PlanNode;
  /** The first is null if there is no entity. */
  readonly key: readonly number[];
  /** The discriminator value, in a hierarchy. */
  readonly type?: number;
  /** For an inline embeddable, the one column says whether it is null. */
  readonly columns: ReadonlyMap<EntityProperty, readonly number[]>;
  /** The to-one relations that are in this row, with a selection for each target. */
  readonly joined: ReadonlyMap<RelationAttribute, readonly Selection[]>;
  /** For views, the relations that need a statement of their own, with the link key for each target. */
  readonly deferred: ReadonlyMap<RelationAttribute, readonly (readonly number[])[]>;
}

interface Draft extends Selection {
  readonly columns: Map<EntityProperty, readonly number[]>;
  readonly joined: Map<RelationAttribute, readonly Selection[]>;
  readonly deferred: Map<RelationAttribute, readonly (readonly number[])[]>;
}

/** Past these, a to-one relation gets its own statement: planning grows fast with joins, and a row has 1,664 columns at most. */
const MAX_TABLES = 24;
const MAX_COLUMNS = 800;

/** The `select` list of one statement. */
export class SelectList {
  readonly #indexes: Map<string, number>;
  readonly #from: FromClause;
  readonly #sources: Sources;
  readonly #purpose: Purpose;

  constructor(from: FromClause, sources: Sources, purpose: Purpose, indexes = new Map<string, number>()) {
    this.#indexes = indexes;
    this.#from = from;
    this.#sources = sources;
    this.#purpose = purpose;
  }

  /** The same list, to add to it for another purpose. */
  as(purpose: Purpose): SelectList {
    return new SelectList(this.#from, this.#sources, purpose, this.#indexes);
  }

  toString(): string {
    return [...this.#indexes.keys()].join(', ');
  }

  add(expression: string): number {
    return entryOf(this.#indexes, expression, () => this.#indexes.size);
  }

  /** Selects a node and joins its to-one relations. `backReference` is a foreign key to select beside its attributes. */
  select(node: PlanNode, source: ColumnSource, backReference?: EntityProperty): Selection {
    const type = source instanceof Table && !node.keyOnly ? source.type() : undefined;
    const selection: Draft = {
      node,
      key: this.#key(source, node.meta),
      type: type === undefined ? undefined : this.add(type),
      columns: new Map(),
      joined: new Map(),
      deferred: new Map(),
    };
    for (const attribute of attributesOf(node)) this.#attribute(attribute, source, selection);
    if (backReference) this.#property(backReference, node.meta, source, selection);
    return selection;
  }

  /** Joins the visible rows of `target` as `table`. */
  join(kind: 'join' | 'left join', target: PlanNode, table: Table, conditions: readonly string[]): void {
    const rows = this.#sources.queries.has(target) ? ['(', target, ')'] : [table.name];
    this.#from.add(
      ` ${kind} `,
      ...rows,
      ` ${table.alias} on ${[...conditions, ...table.typeConditions()].join(' and ')}`,
    );
  }

  /** Joins the target of a relation to its link key, for any relation but a many-to-many. */
  joinTarget(
    kind: 'join' | 'left join',
    relation: RelationAttribute,
    target: PlanNode,
    key: string[],
    guards: string[] = [],
  ): Table {
    const { meta } = target;
    const table = new Table(this.#from, meta);
    const linking = holdsForeignKey(relation.prop) ? keyProps(linkKey(relation, meta))[0]! : owningSide(relation.prop);
    if (table.isInMainTable(linking)) {
      this.join(kind, target, table, [...targetConditions(relation, meta, table, key), ...guards]);
      return table;
    }

    // The link is in the table of a base class, so that one is joined first.
    const base = holderOf(meta, linking);
    const bridge = new Table(this.#from, base);
    const conditions = [...targetConditions(relation, base, bridge, key), ...guards];
    this.#from.add(` ${kind} ${bridge.name} ${bridge.alias} on ${conditions.join(' and ')}`);
    this.join(
      kind,
      target,
      table,
      table.key().map((column, index) => `${column} = ${bridge.key()[index]}`),
    );
    return table;
  }

  #attribute(attribute: PlanAttribute, source: ColumnSource, selection: Draft): void {
    const { prop, owner } = attribute;
    if (attribute.kind === 'computed' || (this.#purpose === 'views' && !attribute.output)) return;
    if (attribute.kind === 'embedded' && !prop.object) return this.#inlineEmbeddable(attribute, source, selection);
    if (!isRelation(attribute)) return this.#property(prop, owner, source, selection);

    if (holdsForeignKey(prop) && (this.#purpose === 'entities' || prop.mapToPk))
      this.#property(prop, owner, source, selection);
    const hasRoom = this.#from.size < MAX_TABLES && this.#indexes.size < MAX_COLUMNS;
    if (attribute.kind === 'toOne' && (hasRoom || attribute.targets[0]!.keyOnly)) {
      const isKnown =
        attribute.targets[0]!.keyOnly &&
        holdsForeignKey(prop) &&
        !lacksPrimaryKey(attribute) &&
        !this.#sources.canHide(attribute) &&
        !(this.#purpose === 'entities' && this.#mayBeNulled(attribute));
      if (isKnown && this.#purpose === 'entities') return;
      selection.joined.set(
        attribute,
        attribute.targets.map((target) => this.#toOne(attribute, target, source, isKnown)),
      );
    } else if (this.#purpose === 'views') {
      const keys = attribute.targets.map((target) =>
        this.#converted(
          guarded(this.#ownKey(attribute, target, source), holdsForeignKey(prop)),
          keyProps(linkKey(attribute, target.meta)),
        ),
      );
      selection.deferred.set(attribute, keys);
    }
  }

  /** Whether an earlier load under a filter may have nulled the relation, so that the row has to put it right. */
  #mayBeNulled({ incidental, prop, targets }: RelationAttribute): boolean {
    return !incidental && !prop.primary && targets.some(({ meta }) => hasFilters(this.#from.em, meta));
  }

  #toOne(relation: RelationAttribute, target: PlanNode, source: ColumnSource, isKnown: boolean): Selection {
    const key = this.#ownKey(relation, target, source);
    if (isKnown) return this.select(target, foreignKeySource(target.meta, guarded(key, true)));
    const table = this.joinTarget('left join', relation, target, key.columns, key.conditions);
    return this.select(target, table, this.backReferenceOf(relation, target));
  }

  /** The foreign key by which entities of an inverse relation point back, which MikroORM needs to keep both sides in step. */
  backReferenceOf({ prop }: RelationAttribute, target: PlanNode): EntityProperty | undefined {
    const owning = this.#purpose === 'entities' && prop.mappedBy && !target.keyOnly ? owningSide(prop) : undefined;
    return owning && holdsForeignKey(owning) ? owning : undefined;
  }

  #ownKey(
    relation: RelationAttribute,
    { meta }: PlanNode,
    source: ColumnSource,
  ): { columns: string[]; conditions: string[] } {
    if (holdsForeignKey(relation.prop)) return foreignKeyOf(source, relation.prop, relation.owner, meta);
    return { columns: keyExpressions(source, linkKey(relation, meta)), conditions: [] };
  }

  #inlineEmbeddable(embedded: EmbeddedAttribute, source: ColumnSource, selection: Draft): void {
    for (const member of attributesOf(embedded.node)) this.#attribute(member, source, selection);
    if (this.#purpose === 'entities' || !embedded.prop.nullable) return;
    const columns = inlineColumns(embedded.prop).flatMap((prop) => source.columns(prop, embedded.owner));
    selection.columns.set(embedded.prop, [this.add(`num_nonnulls(${columns.join(', ')}) = 0`)]);
  }

  #property(prop: EntityProperty, owner: EntityMetadata, source: ColumnSource, selection: Draft): void {
    selection.columns.set(prop, this.#converted(source.columns(prop, owner), [prop]));
  }

  #key(source: ColumnSource, meta: EntityMetadata): number[] {
    return this.#converted(source.key(), meta.getPrimaryProps());
  }

  /** Selects the columns of `props` through the SQL conversions of their custom types. */
  #converted(expressions: readonly string[], props: readonly EntityProperty[]): number[] {
    const types = columnTypesOf(props);
    const platform = this.#from.em.getPlatform();
    return expressions.map((expression, index) =>
      this.add(types[index]?.convertToJSValueSQL?.(expression, platform) ?? expression),
    );
  }
}

/** The custom type of each column of `props`. */
export function columnTypesOf(props: readonly EntityProperty[]): EntityProperty['customType'][] {
  return props.flatMap((prop) =>
    prop.formula ? [undefined] : prop.fieldNames.map((_, index) => prop.customTypes?.[index] ?? prop.customType),
  );
}

/** Finds the shape for the value of a selection's `type` column. */
export function shapeFinder({ node }: Selection): (type: unknown) => Shape {
  const fallback = node.shapes.find(({ meta }) => meta === node.meta) ?? node.shapes[0]!;
  const shapes = new Map<string, Shape | undefined>();
  for (const [value, type] of Object.entries(isInHierarchy(node.meta) ? node.meta.root.discriminatorMap! : {})) {
    shapes.set(
      value,
      node.shapes.find(({ meta }) => meta.class === type),
    );
  }
  return (type) => shapes.get(String(type)) ?? fallback;
}

/** A key whose first column is null unless the whole key is there and its conditions hold. */
function guarded({ columns, conditions }: { columns: string[]; conditions: string[] }, nullable: boolean): string[] {
  const all = [...conditions, ...columns.slice(nullable ? 1 : Infinity).map((column) => `${column} is not null`)];
  return all.length === 0 ? columns : [`case when ${all.join(' and ')} then ${columns[0]} end`, ...columns.slice(1)];
}

function inlineColumns(embedded: EntityProperty): EntityProperty[] {
  return Object.values(embedded.embeddedProps).flatMap((prop) => {
    if (prop.embeddedProps && !prop.object) return inlineColumns(prop);
    return prop.persist === false && !prop.formula ? [] : [prop];
  });
}
