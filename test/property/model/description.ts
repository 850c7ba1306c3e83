import type { ValueType } from './values.js';

export type Order = readonly (readonly [attribute: string, direction: 'asc' | 'desc'])[];
export type Condition = Record<string, any>;

/** A property. Where an option has the name of one of MikroORM's, it has its meaning too. */
export interface Attribute {
  name: string;
  /** The type that declares it. */
  owner: ModelType;
  kind: 'scalar' | 'embedded' | 'm:1' | '1:1' | '1:m' | 'm:n';
  /** Its columns in the owner's table or JSON. A polymorphic relation has its discriminator first. */
  columns: string[];
  value?: ValueType;
  /** The names of its target types: several for a polymorphic relation. */
  targets: string[];
  primary?: boolean;
  version?: boolean;
  unique?: boolean;
  nullable?: boolean;
  lazy?: boolean;
  eager?: boolean;
  ref?: boolean;
  hidden?: boolean;
  groups?: string[];
  serializedName?: string;
  serializer?(value: any): unknown;
  formula?(alias: string): string;
  get?(entity: any): unknown;
  mappedBy?: string;
  targetKey?: string;
  mapToPk?: boolean;
  orderBy?: Order;
  where?: Condition;
  pivot?: Pivot;
  object?: boolean;
  array?: boolean;
  /** No order, condition, formula or view depends on it, so its unflushed edits have one right outcome. */
  editable?: boolean;
}

export interface Pivot {
  table: string;
  ownerColumns: string[];
  targetColumns: string[];
  orderColumn?: string;
  entity?: string;
}

export interface ModelType {
  name: string;
  /** The attributes that it declares itself. */
  declared: Attribute[];
  embeddable?: boolean;
  table?: string;
  schema?: string;
  /** The query of a view entity. */
  view?: string;
  extends?: string;
  abstract?: boolean;
  inheritance?: 'single-table' | 'table-per-type';
  /** `live` is on by default and asks for no `deletedAt`. `cleared` takes a `max` for `level`. */
  filters?: ('live' | 'cleared')[];
  orderBy?: Order;
}

type Options = Partial<Attribute>;

export const column = (value: ValueType, options?: Options): Options => ({ kind: 'scalar', value, ...options });
export const optional = (value: ValueType, options?: Options) => column(value, { nullable: true, ...options });
export const key = (value: ValueType, options?: Options) => column(value, { primary: true, ...options });
export const manyToOne = relation('m:1');
export const oneToOne = relation('1:1');
export const oneToMany = relation('1:m');
export const manyToMany = relation('m:n');
export const embedded = relation('embedded');

export function describeType(
  name: string,
  options: Partial<ModelType>,
  attributes: Record<string, Options>,
): ModelType {
  const owner: ModelType = { name, table: snakeCase(name), declared: [], ...options };
  owner.declared = Object.entries(attributes).map(
    ([name, options]) => ({ name, owner, targets: [], columns: usualColumns(name, options), ...options }) as Attribute,
  );
  return owner;
}

function relation(kind: Attribute['kind']) {
  return (target: string | string[], options?: Options): Options => ({ kind, targets: [target].flat(), ...options });
}

function usualColumns(name: string, { kind, mappedBy, get }: Options): string[] {
  if (mappedBy || get || kind === 'm:n') return [];
  return [kind === 'scalar' || kind === 'embedded' ? snakeCase(name) : `${snakeCase(name)}_id`];
}

function snakeCase(name: string): string {
  return name.replace(/(?<=.)[A-Z]/g, '_$&').toLowerCase();
}
