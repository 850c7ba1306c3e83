import { type EntityMetadata, type EntityProperty, Utils } from '@mikro-orm/core';
import type { Key } from '../load/sql/key-list.js';
import { keyProps } from '../load/sql/link.js';
import { metaOf, standInKeyOf } from '../orm/entity-state.js';
import { isKindOf } from '../orm/metadata.js';
import { isAssigned } from '../orm/write-metadata.js';
import type { Edit } from './edit.js';
import { type KeyParts, KeyReader, storedKey } from './keys.js';
import { REFUSED, type Review } from './review.js';
import { isRecord, mappedClassOf, pathTo, valueOf } from './source.js';
import { shapeOf, type WriteNode, type WriteShape } from './write-plan.js';

/** One entity as a payload names it, before it is known whether that is a stored row or a new one. */
export interface Candidate {
  readonly path: string;
  readonly node: WriteNode;
  /** Absent for a bare key. */
  readonly data: object | undefined;
  /** What `_type` says, or the class of an instance. */
  readonly typeName: unknown;
  /** The property that it is named by, if that is not its primary key. */
  readonly targetKey: string | undefined;
  readonly parts: KeyParts;
}

/** `undefined` if it was refused. `mappedKey` is the `targetKey` of a relation that is mapped to its key. */
export function readCandidate(
  review: Review,
  nodes: readonly WriteNode[],
  input: unknown,
  path: string,
  mappedKey?: string,
): Candidate | undefined {
  if (input == null) return void review.report(path, 'cannot be null.');
  const data = isRecord(input) ? input : undefined;
  const instanceClass = data && mappedClassOf(data);
  const typeName = instanceClass?.className ?? (data && valueOf(data, '_type')) ?? undefined;

  const node =
    nodes.length === 1 && !instanceClass
      ? nodes[0]
      : nodes.find((each) => holds(review, each, instanceClass, typeName));
  if (!node) {
    const names = namesOf(nodes);
    return void (instanceClass
      ? review.report(path, `must be ${names}.`)
      : review.report(typePath(path), `must be ${names}.`));
  }
  const targetKey = Utils.isEntity(input) ? standInKeyOf(input) : mappedKey;
  const parts = review.attempt(path, (ask) =>
    new KeyReader(review.platform, ask).parts(keyProps({ meta: node.meta, targetKey }), input),
  );
  return parts === REFUSED ? undefined : { path, node, data, typeName, targetKey, parts };
}

/** Its key without the part `except`, or `undefined` unless it has all the rest. */
export function keyOfCandidate(
  review: Review,
  { node, targetKey, parts }: Candidate,
  except?: EntityProperty,
): Key | undefined {
  const props = keyProps({ meta: node.meta, targetKey }).filter(({ name }) => name !== except?.name);
  return storedKey(props, parts, review.platform);
}

/** The edit of a row that exists. */
export function editOfStored(
  review: Review,
  { path, node, data, typeName }: Candidate,
  stored: object,
  reaches: boolean,
): Edit {
  const shape = shapeOf(node, metaOf(stored));
  // A reference is an instance of the declared class whatever its row is, and a view of one names that class.
  const isExempt = !reaches || typeName === undefined || !!mappedClassOf(data!);
  if (!isExempt && typeName !== shape.meta.className && (node.shapes.length > 1 || typeName !== node.meta.className)) {
    review.report(typePath(path), 'cannot be changed.');
  }
  return { shape, path, data: reaches ? data : undefined, stored, changes: [] };
}

/** The class of a new row; `undefined` if the graph allows none for it. */
export function shapeOfNew(review: Review, { path, node, typeName }: Candidate): WriteShape | undefined {
  const listed = node.shapes.filter((shape) => shape.listed);
  const shape = listed.find(({ meta }) => meta.className === (typeName ?? node.meta.className));
  const names = namesOf(listed);
  if (!shape)
    review.report(
      typePath(path),
      names ? `must be ${names} for a new row.` : 'names no type that can be created here.',
    );
  return shape;
}

/** The parts of its key that it has, but that the payload may not choose for a new row. */
export function forbiddenKeyParts(
  review: Review,
  { node, parts, typeName }: Candidate,
  except?: EntityProperty,
): EntityProperty[] {
  const { fields } = node.shapes.find(({ meta }) => meta.className === typeName) ?? shapeOf(node, node.meta);
  const isAllowed = (prop: EntityProperty): boolean =>
    !!prop.primary &&
    isAssigned(prop) &&
    (fields.some(({ name }) => name === prop.name) || (review.trusted && !prop.targetMeta));
  return [...parts.keys()].filter((prop) => prop.name !== except?.name && !isAllowed(prop));
}

export function keyPath(path: string, prop: EntityProperty): string {
  return pathTo(path, { name: prop.name, prop });
}

function holds(review: Review, node: WriteNode, instanceClass: EntityMetadata | undefined, typeName: unknown): boolean {
  if (!instanceClass) return [node, ...node.shapes].some(({ meta }) => meta.className === typeName);
  const metadata = review.em.getMetadata();
  return isKindOf(instanceClass, node.meta, metadata) || isKindOf(node.meta, instanceClass, metadata);
}

function typePath(path: string): string {
  return path ? `${path}._type` : '_type';
}

function namesOf(types: readonly { meta: EntityMetadata }[]): string {
  return types
    .map(({ meta }) => meta.className)
    .sort()
    .join(' or ');
}
