import type { EntityMetadata } from '@mikro-orm/core';
import { type FieldNode, getNamedType, type GraphQLNamedType, type GraphQLResolveInfo } from 'graphql';
import { entryOf } from '../orm/memo.js';
import { collectFields } from './field-collection.js';
import type { SchemaMap } from './schema-map.js';

/** The fields of a query that lead to one level of a graph, by their GraphQL type. */
export type Selections = Map<GraphQLNamedType, Set<FieldNode>>;

/**
 * Where a resolver's result holds entities of the classes `metas`: at its own type, or inside an envelope such as a
 * page or a connection. It is `undefined` if the schema has no such place, and empty if the query selects none.
 */
export function entitySelections(
  map: SchemaMap,
  info: GraphQLResolveInfo,
  metas: readonly EntityMetadata[],
): Selections | undefined {
  const isTarget = (type: GraphQLNamedType): boolean =>
    [type, ...map.possibleTypes(type)].some((one) => metas.some((meta) => map.standsFor(one, meta)));
  const root = getNamedType(info.returnType);
  if (!leadsTo(map, root, isTarget)) return undefined;

  const found: Selections = new Map();
  const seen: Selections = new Map();
  const queue: [GraphQLNamedType, readonly FieldNode[]][] = [[root, info.fieldNodes]];
  for (const [type, given] of queue) {
    const known = entryOf(seen, type, () => new Set());
    const nodes = given.filter((node) => !known.has(node) && known.add(node));
    if (nodes.length === 0) continue;
    if (isTarget(type)) found.set(type, known);
    for (const envelope of map.envelopesUnder(type)) {
      for (const [name, below] of collectFields(nodes, envelope, info)) {
        if (!map.hasResolver(envelope, name)) queue.push([getNamedType(envelope.getFields()[name]!.type), below]);
      }
    }
  }
  return found;
}

function leadsTo(map: SchemaMap, root: GraphQLNamedType, isTarget: (type: GraphQLNamedType) => boolean): boolean {
  const types = new Set([root]);
  for (const type of types) {
    if (isTarget(type)) return true;
    const fields = map.envelopesUnder(type).flatMap((envelope) => Object.values(envelope.getFields()));
    for (const field of fields) types.add(getNamedType(field.type));
  }
  return false;
}
