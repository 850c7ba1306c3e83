import { BigIntType, EntitySchema, type Options, Type } from '@mikro-orm/postgresql';
import { holdsKey, isToMany, LINKS, type Side, SIDES, type TypeName, TYPES } from './model.js';
import type { Edit } from './scenario.js';

/** The schemas by entity name. */
export type Schemas = Record<string, EntitySchema>;

/** One way to map the model. What it leaves out is as in the mapping with integer keys. */
export interface Mapping {
  name: string;
  /** Properties beside `name` and the relations. They replace the integer `id`. */
  columns?(schemas: Schemas): object;
  /** The values of `columns`. */
  values?(id: number): object;
  key?(id: number, type: TypeName): unknown;
  /** Whether the mapping permits an edit. */
  allows?(edit: Edit): boolean;
  /** More options for one side of a relation. */
  side?(side: Side, schemas: Schemas): object | false;
  /** More options for each entity. */
  entity?: object;
  /** Each entity has a subclass. All rows are of it if the base is abstract, and otherwise those with an even id. */
  hasSubclasses?: boolean;
  unidirectional?: boolean;
  /** No dotted path goes on behind a foreign key. */
  endsAtKeys?: boolean;
  /** MikroORM does not pass an assignment to the inverse side of a one-to-one on to its foreign key. */
  ignoresInverseSides?: boolean;
  /** The id of the rows that a filter hides. */
  hidden?: number;
  /** Entities that are no part of the model. */
  others?(schemas: Schemas): Record<string, object>;
  /** SQL to run before the rows are stored. */
  prepare?: string;
  options?: Options;
}

/** `'#7'` in the entity and `7` in the database. */
class TicketType extends Type<string, number> {
  override convertToDatabaseValue = (value: any) =>
    typeof value === 'string' ? Number(value.replace('#', '')) : value;
  override convertToJSValue = (value: any) => (typeof value === 'number' ? `#${value}` : value);
  override getColumnType = () => 'int';
}

const primary = (type: unknown) => ({ type, primary: true, autoincrement: false });
const ID = { id: primary('integer') };

export const MAPPINGS: Mapping[] = [
  { name: 'integer keys' },
  { name: 'versions', columns: () => ({ ...ID, version: { type: 'integer', version: true } }) },
  {
    name: 'composite keys',
    columns: () => ({ ...ID, region: primary('string') }),
    values: (id) => ({ id, region: 'north' }),
    key: (id) => [id, 'north'],
  },
  {
    name: 'foreign keys as primary keys',
    columns: (schemas) => ({ id: { kind: '1:1', entity: () => schemas.Licence, primary: true, unique: false } }),
    others: () => ({ Licence: { properties: ID } }),
    prepare: 'insert into licence select generate_series(1, 99)',
  },
  {
    name: 'a parent as a part of the key',
    side: ({ type }) => type === 'Note' && { primary: true },
    values: (id) => ({ id }),
    key: (id, type) => (type === 'Note' ? [id, LINKS.Note[id - 1].team] : id),
    // A note cannot change its team.
    allows: ({ action, subject, relation, targets }) =>
      subject.type === 'Note'
        ? action === 'delete'
        : relation !== 'notes' || action === 'remove' || targets.length === 0,
  },
  {
    name: 'bigint keys',
    columns: () => ({ id: primary(new BigIntType()) }),
    key: (id) => 2n ** 60n + BigInt(id),
  },
  { name: 'keys of a custom type', columns: () => ({ id: primary(new TicketType()) }), key: (id) => `#${id}` },
  {
    name: 'targetKey',
    columns: () => ({ ...ID, code: { type: 'string' } }),
    // While it reorders updates of a unique column, MikroORM takes all `unique` properties off the entity.
    entity: { uniques: [{ properties: ['code'] }] },
    values: (id) => ({ id, code: `code ${id}` }),
    // MikroORM cannot delete an orphan that it knows by its `targetKey` alone.
    side: (side) => holdsKey(side) && !side.orphanRemoval && { targetKey: 'code' },
  },
  { name: 'mapToPk', side: (side) => holdsKey(side) && { mapToPk: true }, endsAtKeys: true, ignoresInverseSides: true },
  { name: 'Ref wrappers', side: (side) => !isToMany(side) && { ref: true } },
  {
    name: 'single-table inheritance',
    entity: { discriminatorColumn: 'kind' },
    hasSubclasses: true,
    ignoresInverseSides: true,
  },
  { name: 'an abstract base', entity: { discriminatorColumn: 'kind', abstract: true }, hasSubclasses: true },
  {
    name: 'table-per-type inheritance',
    entity: { inheritance: 'tpt' },
    hasSubclasses: true,
    ignoresInverseSides: true,
  },
  {
    name: 'polymorphic relations',
    side: (side, schemas) => holdsKey(side) && { entity: () => [schemas.Stranger, schemas[side.target]] },
    others: () => ({ Stranger: { properties: ID } }),
    endsAtKeys: true,
    ignoresInverseSides: true,
  },
  {
    name: 'a pivot entity',
    side: (side, schemas) => side.name === 'tags' && { pivotEntity: () => schemas.Tagging },
    others: (schemas) => ({
      Tagging: {
        tableName: 'team_tags',
        properties: {
          team: { kind: 'm:1', entity: () => schemas.Team, primary: true, deleteRule: 'cascade' },
          tag: { kind: 'm:1', entity: () => schemas.Tag, primary: true, deleteRule: 'cascade' },
        },
      },
    }),
  },
  { name: 'fixedOrder', side: (side) => side.name === 'tags' && { fixedOrder: true, fixedOrderColumn: 'position' } },
  { name: 'unidirectional relations', unidirectional: true },
  { name: 'filters', entity: { filters: { shown: { cond: { name: { $ne: 'no. 2' } }, default: true } } }, hidden: 2 },
  { name: 'forceUndefined', options: { forceUndefined: true } },
];

export const sidesOf = (mapping: Mapping) => SIDES.filter((side) => side.owns || !mapping.unidirectional);

export const keyOf = (mapping: Mapping, type: TypeName, id: number) => mapping.key?.(id, type) ?? id;

export function classNameOf({ hasSubclasses, entity = {} }: Mapping, type: TypeName, id: number): string {
  return hasSubclasses && ('abstract' in entity || id % 2 === 0) ? `Special${type}` : type;
}

export function schemasOf(mapping: Mapping): Schemas {
  const schemas: Schemas = {};
  const define = (name: string, options: object) => (schemas[name] = new EntitySchema({ name, ...options } as any));
  for (const [name, options] of Object.entries(mapping.others?.(schemas) ?? {})) define(name, options);
  for (const type of TYPES) {
    const properties = { ...(mapping.columns?.(schemas) ?? ID), name: { type: 'string' } };
    for (const side of sidesOf(mapping)) if (side.type === type) properties[side.name] = propertyOf(side);
    const base = define(type, { properties, ...mapping.entity });
    if (mapping.hasSubclasses)
      define(`Special${type}`, { extends: base, properties: { extra: { type: 'string', nullable: true } } });
  }
  return schemas;

  function propertyOf(side: Side): object {
    const { kind, target, opposite, owns, required, orphanRemoval } = side;
    return {
      kind,
      entity: () => schemas[target],
      orphanRemoval,
      ...(!isToMany(side) && { nullable: !required }),
      ...(owns && kind === 'm:n' && { pivotTable: 'team_tags' }),
      ...(owns && kind !== 'm:1' && { owner: true }),
      ...(!mapping.unidirectional && { [owns ? 'inversedBy' : 'mappedBy']: opposite }),
      ...mapping.side?.(side, schemas),
    };
  }
}
