import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';
import type { CollectionWindow } from '../graph/graph-node.js';
import type { ValueReader } from './values/column-reader.js';

/** One level of a write graph: what may be written of the entities, or embeddables, of a declared type. */
export interface WriteNode {
  readonly meta: EntityMetadata;
  /** One for each concrete class. */
  readonly shapes: readonly WriteShape[];
}

export interface WriteShape {
  readonly meta: EntityMetadata;
  /** Whether the graph names this class, so that a payload may create an instance of it. */
  readonly listed: boolean;
  readonly fields: readonly Field[];
}

export type Field = ValueField | EmbeddedField | RelationField;

export interface Member {
  readonly name: string;
  /** For a member of an embeddable, the flattened property of the entity. */
  readonly prop: EntityProperty;
}

interface FieldBase extends Member {
  readonly nullable: boolean;
  /** Whether a new instance has no value unless it is given one. */
  readonly required: boolean;
  /** `false` if the database or the mapping decides the value. It is then copied, but never written. */
  readonly writable: boolean;
  /** A member that views withhold and only `true` on its embeddable covers. Plain data cannot write it. */
  readonly withheld: boolean;
}

export interface ValueField extends FieldBase {
  readonly kind: 'value';
  readonly read: ValueReader;
}

export interface EmbeddedField extends FieldBase {
  readonly kind: 'embedded';
  readonly node: WriteNode;
}

export interface RelationField extends FieldBase {
  readonly kind: 'toOne' | 'collection';
  /** The entity class that the property was found on. */
  readonly owner: EntityMetadata;
  /** Several if the relation is polymorphic. They are planned when first asked for. */
  readonly targets: () => readonly WriteNode[];
  /** Whether it has a subgraph. */
  readonly reaches: boolean;
  /** Whether plain data may link a row that is not linked yet. */
  readonly links: boolean;
  /** The target's foreign key, if that is what holds the link. */
  readonly backReference: EntityProperty | undefined;
  /** Whether the order of an array is stored. */
  readonly ordered: boolean;
  /** `$orderBy`, which a copy follows. */
  readonly window: CollectionWindow | undefined;
}

/** The shape for an instance of the class `meta`. */
export function shapeOf(node: WriteNode, meta: EntityMetadata): WriteShape {
  const find = (type: EntityMetadata): WriteShape | undefined =>
    node.shapes.find((shape) => shape.meta.class === type.class);
  return find(meta) ?? find(node.meta) ?? node.shapes[0]!;
}
