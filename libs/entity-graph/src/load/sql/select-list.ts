import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';
import { hasFilters } from '../../orm/filters.js';
import { entryOf } from '../../orm/memo.js';
import { holdsForeignKey, owningSide } from '../../orm/metadata.js';
import {
  attributesOf,
  type EmbeddedAttribute,
  isRelation,
  type PlanAttribute,
  type PlanNode,
  type RelationAttribute,
} from '../../plan/plan.js';
import { Joins } from './joins.js';
import { guardedLinkKey, keyProps, lacksPrimaryKey, linkKey, ownLinkKey } from './link.js';
import type { Purpose, Selection } from './selection.js';
import type { Sources } from './sources.js';
import { type ColumnSource, columnTypesOf, foreignKeySource, type FromClause, Table } from './table.js';

interface Draft extends Selection {
  readonly columns: Map<EntityProperty, readonly number[]>;
  readonly joined: Map<RelationAttribute, readonly Selection[]>;
  readonly deferred: Map<RelationAttribute, readonly (readonly number[])[]>;
}

/** Past these a to-one gets its own statement: joins are slow to plan, and a row has 1,664 columns at most. */
const MAX_TABLES = 24;
const MAX_COLUMNS = 800;

/** The `select` list of one statement. */
export class SelectList {
  readonly joins: Joins;
  readonly #indexes: Map<string, number>;
  readonly #from: FromClause;
  readonly #sources: Sources;
  readonly #purpose: Purpose;

  constructor(from: FromClause, sources: Sources, purpose: Purpose, indexes = new Map<string, number>()) {
    this.joins = new Joins(from, sources);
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

  #attribute(attribute: PlanAttribute, source: ColumnSource, selection: Draft): void {
    const { prop, owner } = attribute;
    const isForViews = this.#purpose === 'views';
    if (attribute.kind === 'computed' || (isForViews && !attribute.output)) return;
    if (attribute.kind === 'embedded' && !prop.object) return this.#inlineEmbeddable(attribute, source, selection);
    if (!isRelation(attribute)) return this.#property(prop, owner, source, selection);

    if (holdsForeignKey(prop) && (!isForViews || prop.mapToPk)) this.#property(prop, owner, source, selection);
    const hasRoom = this.#from.size < MAX_TABLES && this.#indexes.size < MAX_COLUMNS;
    if (attribute.kind === 'toOne' && (hasRoom || attribute.targets[0]!.keyOnly)) {
      const isKnown = this.#isKnownByForeignKey(attribute);
      if (isKnown && !isForViews) return;
      const targets = attribute.targets.map((target) => this.#toOne(attribute, target, source, isKnown));
      selection.joined.set(attribute, targets);
    } else if (isForViews) {
      const keys = attribute.targets.map(({ meta }) =>
        this.#converted(guardedLinkKey(attribute, meta, source), keyProps(linkKey(attribute, meta))),
      );
      selection.deferred.set(attribute, keys);
    }
  }

  #isKnownByForeignKey(relation: RelationAttribute): boolean {
    if (!relation.targets[0]!.keyOnly || !holdsForeignKey(relation.prop) || lacksPrimaryKey(relation)) return false;
    return !this.#sources.canHide(relation) && (this.#purpose === 'views' || !this.#mayBeNulled(relation));
  }

  /** Whether an earlier load under a filter may have nulled the relation, so that the row has to put it right. */
  #mayBeNulled({ incidental, prop, targets }: RelationAttribute): boolean {
    return !incidental && !prop.primary && targets.some(({ meta }) => hasFilters(this.#from.em, meta));
  }

  #toOne(relation: RelationAttribute, target: PlanNode, source: ColumnSource, isKnown: boolean): Selection {
    const { meta } = target;
    if (isKnown) return this.select(target, foreignKeySource(meta, guardedLinkKey(relation, meta, source)));
    const { columns, conditions } = ownLinkKey(relation, meta, source);
    const table = this.joins.toTarget('left join', relation, target, columns, conditions);
    return this.select(target, table, this.backReferenceOf(relation, target));
  }

  /** The foreign key that points back from an inverse relation. MikroORM needs it to keep both sides in step. */
  backReferenceOf({ prop }: RelationAttribute, target: PlanNode): EntityProperty | undefined {
    const owning = this.#purpose === 'entities' && prop.mappedBy && !target.keyOnly ? owningSide(prop) : undefined;
    return owning && holdsForeignKey(owning) ? owning : undefined;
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

function inlineColumns(embedded: EntityProperty): EntityProperty[] {
  return Object.values(embedded.embeddedProps).flatMap((prop) => {
    if (prop.embeddedProps && !prop.object) return inlineColumns(prop);
    return prop.persist === false && !prop.formula ? [] : [prop];
  });
}
