import { EntitySchema } from '@mikro-orm/core';
import { BOOK_TRADE } from './book-trade.js';
import type { Attribute, ModelType, Order } from './description.js';
import { DISCRIMINATOR, inverseSideOf, isPolymorphic, rootOf, storageOf } from './model.js';

const FILTERS = {
  live: { name: 'live', cond: { deletedAt: null }, default: true },
  cleared: { name: 'cleared', cond: ({ max }: { max: number }) => ({ level: { $lte: max } }) },
};

/** The entity and embeddable classes, by name. */
export const CLASSES: Record<string, new () => any> = {};
for (const type of BOOK_TRADE) CLASSES[type.name] = classFor(type);

export const SCHEMAS = BOOK_TRADE.map(schemaFor);

export function orderByOption(order: Order) {
  return order.map(([attribute, direction]) => ({ [attribute]: direction }));
}

function classFor({ name, extends: base, declared }: ModelType) {
  const created = Object.defineProperty(base ? class extends CLASSES[base] {} : class {}, 'name', { value: name });
  for (const { name, get } of declared.filter(({ get }) => get)) {
    Object.defineProperty(created.prototype, name, {
      configurable: true,
      get() {
        return get!(this);
      },
    });
  }
  return created;
}

function schemaFor(type: ModelType) {
  return new EntitySchema<any>({
    class: CLASSES[type.name],
    properties: Object.fromEntries(type.declared.map((attribute) => [attribute.name, propertyFor(attribute)])),
    ...defined({
      embeddable: type.embeddable,
      abstract: type.abstract,
      extends: type.extends && CLASSES[type.extends],
      tableName: storageOf(type) === type && !type.embeddable ? type.table : undefined,
      schema: type.schema,
      orderBy: type.orderBy && orderByOption(type.orderBy),
      filters: type.filters && Object.fromEntries(type.filters.map((name) => [name, FILTERS[name]])),
    }),
    ...(type.view && { view: true, expression: type.view }),
    ...(type.inheritance === 'table-per-type' && { inheritance: 'tpt' }),
    ...(type.inheritance === 'single-table' && { discriminatorColumn: DISCRIMINATOR }),
    ...(rootOf(type).inheritance === 'single-table' && { discriminatorValue: type.name }),
  } as any);
}

function propertyFor(attribute: Attribute) {
  const {
    owner: _owner,
    editable: _editable,
    kind,
    value,
    targets,
    columns,
    formula,
    get,
    pivot,
    orderBy,
    ...same
  } = attribute;
  if (get) return { ...value!.mapping, persist: false, getter: true };
  if (formula) return { ...same, ...value!.mapping, formula: (table: unknown) => formula(String(table)) };
  if (value) return { ...same, ...value.mapping, fieldName: columns[0], ...(same.primary && { autoincrement: false }) };
  if (isPolymorphic(attribute)) {
    const discriminatorMap = Object.fromEntries(targets.map((name) => [name, name]));
    return { ...same, kind, entity: () => targets.map((name) => CLASSES[name]), discriminatorMap };
  }
  const relation = { ...same, kind, entity: () => CLASSES[targets[0]] };
  if (kind === 'embedded') return relation;
  return defined({
    ...relation,
    owner: same.mappedBy ? undefined : true,
    inversedBy: inverseSideOf(attribute)?.name,
    orderBy: orderBy && orderByOption(orderBy),
    fieldNames: columns.length > 0 ? columns : undefined,
    pivotTable: pivot?.table,
    pivotEntity: pivot?.entity && (() => CLASSES[pivot.entity!]),
    joinColumns: pivot?.ownerColumns,
    inverseJoinColumns: pivot?.targetColumns,
    fixedOrderColumn: pivot?.orderColumn,
  });
}

function defined(options: object) {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
}
