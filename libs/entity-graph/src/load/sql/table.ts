import type { EntityManager, EntityMetadata, EntityProperty } from '@mikro-orm/core';
import { formulaSql } from '../../orm/formula.js';
import { schemaFor } from '../../orm/internals.js';
import { entryOf } from '../../orm/memo.js';
import { concreteTypes, holderOf, isInHierarchy } from '../../orm/metadata.js';
import { quoteName, quoteText } from '../../orm/sql.js';
import type { Template } from './template.js';

/** Where the values of one entity come from in a statement. */
export interface ColumnSource {
  /** The expressions of the primary key's columns. */
  key(): string[];
  /** The expressions of a property's columns. `owner` is the class that has it, if that is a subclass. */
  columns(prop: EntityProperty, owner?: EntityMetadata): string[];
}

/** The `from` clause of a statement, which grows as tables are needed. */
export class FromClause {
  readonly parts: Template[number][] = [];
  #aliases = 0;

  constructor(
    readonly em: EntityManager,
    readonly schema: string | undefined,
  ) {}

  get size(): number {
    return this.#aliases;
  }

  /** No alias of MikroORM's starts with an underscore. */
  nextAlias(): string {
    return `_${this.#aliases++}`;
  }

  add(...parts: Template): void {
    this.parts.push(...parts);
  }
}

/** An entity's main table under an alias. Under table-per-type inheritance it joins the others as they are needed. */
export class Table implements ColumnSource {
  readonly alias: string;
  readonly #aliases = new Map<EntityMetadata, string>();
  readonly #from: FromClause;

  constructor(
    from: FromClause,
    readonly meta: EntityMetadata,
  ) {
    this.#from = from;
    this.alias = from.nextAlias();
    this.#aliases.set(meta, this.alias);
  }

  get name(): string {
    return tableName(this.#from.em, this.meta, this.#from.schema);
  }

  column(name: string): string {
    return `${this.alias}.${quoteName(name)}`;
  }

  key(): string[] {
    return keyColumnsOf(this.meta).map((name) => this.column(name));
  }

  columns(prop: EntityProperty, owner: EntityMetadata = this.meta): string[] {
    const aliasOf = (other: EntityProperty): string =>
      this.#aliasOf(other.primary ? this.meta : holderOf(owner, other));
    if (prop.formula) return [formulaSql(this.#from.em, owner, prop, this.#from.schema, aliasOf(prop), aliasOf)];
    return prop.fieldNames.map((name) => `${aliasOf(prop)}.${quoteName(name)}`);
  }

  /** Whether a column of the property is in the main table, and so can be used before any other is joined. */
  isInMainTable(prop: EntityProperty): boolean {
    return this.meta.root.inheritanceType !== 'tpt' || !!prop.primary || holderOf(this.meta, prop) === this.meta;
  }

  /** An expression for the discriminator value of the row's class. */
  type(): string | undefined {
    const { root } = this.meta;
    if (!isInHierarchy(this.meta)) return undefined;
    if (root.inheritanceType === 'sti') return this.columns(root.properties[root.discriminatorColumn!]!)[0];

    const cases = (this.meta.allTPTDescendants ?? []).map((type) => {
      const key = `${this.#aliasOf(type)}.${quoteName(keyColumnsOf(type)[0]!)}`;
      return `when ${key} is not null then ${quoteText(String(type.discriminatorValue))}`;
    });
    return cases.length > 0 ? `case ${cases.join(' ')} end` : undefined;
  }

  /** Keeps out the rows of other classes that share the table. */
  typeConditions(): string[] {
    const { root } = this.meta;
    if (root.inheritanceType !== 'sti' || root === this.meta) return [];
    const classes = concreteTypes(this.meta, this.#from.em.getMetadata()).map((type) => type.class);
    const values = Object.entries(root.discriminatorMap!).filter(([, type]) => classes.includes(type as never));
    return [
      values.length > 0 ? `${this.type()} in (${values.map(([value]) => quoteText(value)).join(', ')})` : 'false',
    ];
  }

  #aliasOf(meta: EntityMetadata): string {
    if (this.meta.root.inheritanceType !== 'tpt') return this.alias;
    return entryOf(this.#aliases, meta, () => {
      const other = new Table(this.#from, meta);
      this.#from.add(` left join ${other.name} ${other.alias} on ${equate(other.key(), this.key()).join(' and ')}`);
      return other.alias;
    });
  }
}

/** A target that is not joined: a foreign key's columns stand in for those of its primary key. */
export function foreignKeySource(meta: EntityMetadata, foreignKey: string[]): ColumnSource {
  const names = keyColumnsOf(meta);
  return { key: () => foreignKey, columns: (prop) => prop.fieldNames.map((name) => foreignKey[names.indexOf(name)]!) };
}

export function keyColumnsOf(meta: EntityMetadata): string[] {
  return meta.getPrimaryProps().flatMap((prop) => prop.fieldNames);
}

/** The custom type of each column of `props`. */
export function columnTypesOf(props: readonly EntityProperty[]): EntityProperty['customType'][] {
  return props.flatMap((prop) =>
    prop.formula ? [undefined] : prop.fieldNames.map((_, index) => prop.customTypes?.[index] ?? prop.customType),
  );
}

export function tableName(em: EntityManager, meta: EntityMetadata, schema: string | undefined): string {
  const qualifier = schemaFor(em, meta, schema);
  return [...(qualifier ? [qualifier] : []), ...meta.tableName.split('.')].map(quoteName).join('.');
}

export function equate(left: readonly string[], right: readonly string[]): string[] {
  return left.map((expression, index) => `${expression} = ${right[index]}`);
}
