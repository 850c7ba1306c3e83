import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';
import type { CollectionWindow } from '../graph/graph-node.js';

/** A graph resolved against metadata: a finite tree in which nothing is implicit any more. */
export interface Plan {
  readonly root: PlanNode;
  /** Every node of an entity, the root first. */
  readonly nodes: readonly PlanNode[];
  /** Every relation and count at any depth. */
  readonly relations: readonly RelationAttribute[];
  /** Whether a cycle of eager relations was cut where MikroORM would follow it to the end of the data. */
  readonly cutsEagerCycle: boolean;
}

/** One level: what is wanted of the entities, or embeddables, of a declared type. */
export interface PlanNode {
  readonly meta: EntityMetadata;
  /** The dotted path from the root, for messages. */
  readonly path: string;
  /** One for each concrete class. Attributes that are the same for several classes are the same object. */
  readonly shapes: readonly Shape[];
  /** The key alone, which a reference has without being loaded. There is one shape, whatever the class. */
  readonly keyOnly: boolean;
  /** Whether the output carries `_type`. */
  readonly typed: boolean;
}

export interface Shape {
  readonly meta: EntityMetadata;
  /** In the mapping's order, counts last. */
  readonly attributes: readonly PlanAttribute[];
  /** Whether it holds attributes that the graph does not name, by load semantics or `$all`. */
  readonly open: boolean;
}

export type PlanAttribute = ColumnAttribute | ComputedAttribute | EmbeddedAttribute | RelationAttribute;

interface AttributeBase {
  /** The property's name on the entity or embeddable that holds it. */
  readonly name: string;
  /** The names that lead from the entity to the value, through any embeddables. */
  readonly access: readonly string[];
  /** For a member of an embeddable, the flattened property of the entity. */
  readonly prop: EntityProperty;
  /** The entity class that the property was found on. */
  readonly owner: EntityMetadata;
  /** `false` if it is only loaded: hidden, or needed by something else. */
  readonly output: boolean;
  readonly outputName: string;
}

export interface ColumnAttribute extends AttributeBase {
  readonly kind: 'column';
}

/** A getter, or a property that is not stored. */
export interface ComputedAttribute extends AttributeBase {
  readonly kind: 'computed';
}

export interface EmbeddedAttribute extends AttributeBase {
  readonly kind: 'embedded';
  readonly node: PlanNode;
}

export interface RelationAttribute extends AttributeBase {
  readonly kind: 'toOne' | 'collection' | 'count';
  readonly path: string;
  /** Several if the relation is polymorphic. */
  readonly targets: readonly PlanNode[];
  readonly window?: CollectionWindow;
  /** A reference that the graph did not ask for, but that MikroORM sets on every entity that it loads. */
  readonly incidental: boolean;
}

export function isRelation(attribute: PlanAttribute): attribute is RelationAttribute {
  return 'targets' in attribute;
}

/** The attributes of all the shapes of a node, each once. */
export function attributesOf(node: PlanNode): PlanAttribute[] {
  return [...new Set(node.shapes.flatMap((shape) => shape.attributes))];
}

/** The attributes with the members of embeddables in place of the embeddables, at any depth. */
export function leavesOf(attributes: readonly PlanAttribute[]): Exclude<PlanAttribute, EmbeddedAttribute>[] {
  return attributes.flatMap((attribute) =>
    attribute.kind === 'embedded' ? leavesOf(attributesOf(attribute.node)) : [attribute],
  );
}

/** The shape for an instance of the class `meta`. */
export function shapeFor(node: PlanNode, meta: EntityMetadata): Shape {
  return node.shapes.find((shape) => shape.meta.class === meta.class) ?? node.shapes[0]!;
}

/** Whether the relation shows less than the whole collection, and so must never fill a managed one. */
export function isPartial({ kind, window }: RelationAttribute): boolean {
  return kind === 'count' || isPartialWindow(window);
}

/** Whether the relation only stands for a part of its owner's key, which no filter hides. */
export function isKeyPart({ prop, targets }: RelationAttribute): boolean {
  return !!prop.primary && targets[0]!.keyOnly;
}

export function isPartialWindow(window: CollectionWindow | undefined): boolean {
  return !!window && (window.where ?? window.limit ?? window.offset) !== undefined;
}
