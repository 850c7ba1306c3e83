import { type EntityMetadata, Utils } from '@mikro-orm/core';
import { union } from '../graph/graph-algebra.js';
import type { GraphDefinition } from '../graph/graph-definition.js';
import { type AttributeEntry, type GraphNode, graphNode, REF, WHOLE } from '../graph/graph-node.js';
import { holdsForeignKey, isCollection, isToOne } from '../orm/metadata.js';
import { membersOf } from '../plan/members.js';

/** The attributes that MikroORM reads to make the cursors of a page that is ordered by `orderBy`. */
export function sortGraph(meta: EntityMetadata, orderBy: unknown): GraphDefinition {
  return { entity: meta.class, node: sortNode(meta, orderBy) };
}

function sortNode(meta: EntityMetadata, orderBy: unknown): GraphNode {
  const members = membersOf(meta);
  const terms = [orderBy ?? []].flat().flatMap((order) => Object.entries(order));
  return terms.reduce((node, [name, direction]) => {
    const prop = members.get(name);
    if (!prop || isCollection(prop) || (isToOne(prop) && !holdsForeignKey(prop))) return node;
    let entry: AttributeEntry = WHOLE;
    if (isToOne(prop) && !prop.mapToPk) {
      entry = Utils.isPlainObject(direction)
        ? { mode: 'subgraph', subgraph: sortNode(prop.targetMeta!, direction) }
        : REF;
    }
    return union(graphNode('fetch', { attributes: new Map([[name, entry]]) }), node);
  }, graphNode('fetch'));
}
