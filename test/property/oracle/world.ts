import type { Attribute, ModelType, Order } from '../model/description.js';
import * as model from '../model/model.js';
import type { Filters, Query, Spec } from '../scenario.js';
import { matches, orderOf, page, sorted } from './conditions.js';
import type { Columns, Row, Tables } from './tables.js';

/** A member that has joined a collection since the last flush. */
export interface Addition {
  owner: Row;
  collection: Attribute;
  member: Row;
}

/** The tables as a caller with these filters sees them. */
export class World {
  constructor(
    readonly tables: Tables,
    readonly filters: Filters = {},
    readonly additions: Addition[] = [],
  ) {}

  roots({ type, where, orderBy, offset, limit }: Query): Row[] {
    const found = this.instances(model.typeNamed(type)).filter((row) => this.isFound(row) && matches(row, where));
    return page(sorted(found, orderOf(orderBy)), offset, limit);
  }

  instances(type: ModelType): Row[] {
    return this.tables.rows.filter((row) => model.isA(row.type, type));
  }

  passesFilters({ type, columns }: Row): boolean {
    if (this.filters === false) return true;
    const { live = true, cleared } = this.filters;
    if (live && type.filters?.includes('live') && columns.deleted_at !== null) return false;
    return (
      !cleared || !type.filters?.includes('cleared') || matches({ type, columns }, { level: { $lte: cleared.max } })
    );
  }

  /** Whether a plain `em.find` finds the row: it leaves out one whose required or polymorphic target is hidden. */
  isFound(row: Row): boolean {
    const required = model
      .attributesOf(row.type)
      .filter((each) => model.isToOne(each) && (!each.nullable || model.isPolymorphic(each)));
    return (
      this.passesFilters(row) &&
      required.flatMap((each) => this.linked(row, each)).every((target) => this.passesFilters(target))
    );
  }

  /** The members of a collection in their order, under the `$where`, `$orderBy`, `$offset` and `$limit` of `window`. */
  members(owner: Row, collection: Attribute, window: Spec = {}): Row[] {
    const target = model.targetOf(collection);
    const found = this.linked(owner, collection).filter(
      (row) => this.isFound(row) && matches(row, collection.where) && matches(row, window.$where),
    );
    const byKey: Order = model.keyOf(target).map(({ name }) => [name, 'asc']);
    const ordered = window.$orderBy?.length
      ? sorted(found, [...orderOf(window.$orderBy), ...byKey])
      : model.owningSideOf(collection).pivot?.orderColumn
        ? found
        : sorted(found, [...(collection.orderBy ?? []), ...(target.orderBy ?? []), ...byKey]);
    const isAdded = (row: Row) =>
      this.additions.some((each) => each.owner === owner && each.collection === collection && each.member === row);
    return page([...ordered.filter((row) => !isAdded(row)), ...ordered.filter(isAdded)], window.$offset, window.$limit);
  }

  /** The rows at the other end of any relation, hidden or not. */
  linked(row: Row, relation: Attribute): Row[] {
    const owning = model.owningSideOf(relation);
    const candidates = relation.targets.flatMap((name) => this.instances(model.typeNamed(name)));
    if (!owning.pivot) {
      return candidates.filter((other) =>
        relation.mappedBy ? pointsAt(other, owning, row) : pointsAt(row, owning, other),
      );
    }
    const { table, ownerColumns, targetColumns, orderColumn = '' } = owning.pivot;
    const [near, far] = relation.mappedBy ? [targetColumns, ownerColumns] : [ownerColumns, targetColumns];
    return this.tables.links[table]
      .filter((link) => holdsKey(link, near, row))
      .toSorted((a, b) => (a[orderColumn] ?? 0) - (b[orderColumn] ?? 0))
      .map((link) => candidates.find((other) => holdsKey(link, far, other))!);
  }
}

export function holdsKey(holder: Columns, columns: string[], row: Row, key = model.keyColumnsOf(row.type)): boolean {
  return columns.every((column, index) => holder[column] === row.columns[key[index]]);
}

function pointsAt({ columns }: Row, relation: Attribute, target: Row): boolean {
  if (!model.isPolymorphic(relation)) {
    return holdsKey(columns, relation.columns, target, model.referencedColumns(relation, target.type));
  }
  const [discriminator, ...key] = relation.columns;
  return columns[discriminator] === model.rootOf(target.type).name && holdsKey(columns, key, target);
}
