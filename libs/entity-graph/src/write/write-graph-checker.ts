import type { EntityMetadata, EntityProperty, MetadataStorage } from '@mikro-orm/core';
import { InvalidGraphError } from '../graph/errors.js';
import type { GraphNode } from '../graph/graph-node.js';
import { targetsOf } from '../orm/metadata.js';
import { findType, join } from '../plan/graph-checker.js';
import type { CheckedGraph } from '../plan/graph-runtime.js';
import { isEmbedded, membersOf } from '../plan/members.js';

export type Purpose = 'write' | 'copy';

/** Throws an `InvalidGraphError` unless the graph is a plain list of what may be written, or copied. */
export function checkWriteGraph(graph: CheckedGraph, purpose: Purpose, metadata: MetadataStorage, where: string): void {
  const fail = (path: string, fault: string, advice: string): never => {
    const subject = `the graph of ${graph.meta.className}${path ? ` at "${path}"` : ''}`;
    throw new InvalidGraphError(`${where}: ${subject} ${fault}, so it cannot say what to ${purpose}. ${advice}`);
  };

  const checkNode = (node: GraphNode, meta: EntityMetadata, path: string, embedded?: EntityProperty): void => {
    if (node.semantics === 'load') fail(path, 'has load semantics', 'Make it with EntityGraph.fetch.');
    if (node.all) fail(path, 'has $all', 'List each attribute.');
    for (const key of ['where', 'limit', 'offset'] as const) {
      if (node.window?.[key] !== undefined) fail(path, `has $${key}`, 'An array stands for the whole collection.');
    }

    const members = membersOf(meta, embedded);
    for (const [name, { mode, subgraph }] of node.attributes) {
      const prop = members.get(name);
      if (!prop || mode === 'omitted' || mode === 'unlisted') continue;
      if (purpose === 'write') checkWritable(meta, prop, join(path, name));
      for (const target of subgraph ? targetsOf(prop) : []) {
        checkNode(subgraph!, target, join(path, name), isEmbedded(prop) ? prop : undefined);
      }
    }
    for (const subtype of node.subtypes.values())
      checkNode(subtype.node, findType(subtype.type, metadata)!, path, embedded);
  };

  const checkWritable = (meta: EntityMetadata, prop: EntityProperty, path: string): void => {
    if (prop.serializer) fail(path, 'lists a property with a serializer', 'What a client sends back is not its value.');
    if (isReadOnly(meta) && !prop.primary) fail(path, `reaches into the read-only ${meta.className}`, 'Leave it out.');
  };

  if (purpose === 'write' && isReadOnly(graph.meta))
    fail('', 'is of a read-only entity', 'Write to its tables instead.');
  checkNode(graph.node, graph.meta, '');
}

export function isReadOnly(meta: EntityMetadata): boolean {
  return !!(meta.readonly || meta.virtual || meta.view);
}
