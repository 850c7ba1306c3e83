import type { EntityManager, EntityMetadata } from '@mikro-orm/core';
import type { GraphDefinition } from '../graph/graph-definition.js';
import { type AttributeEntry, graphNode } from '../graph/graph-node.js';
import { metaOf } from '../orm/entity-state.js';
import { memoized } from '../orm/memo.js';
import { runtimeOf } from '../plan/graph-runtime.js';
import { loadEntities } from './load-entities.js';

/** A relation's targets with their rows and no attributes, where `'ref'` has only their keys. */
export const ROW: AttributeEntry = { mode: 'subgraph', subgraph: graphNode('fetch') };

/** With all columns, its plan loads an entity's own row and none of its relations. */
export const rowGraphOf = memoized((meta: EntityMetadata): GraphDefinition => ({
  entity: meta.class,
  node: graphNode('fetch'),
}));

/** Gives entities and references of any class their columns, and so their concrete class. */
export async function loadRows(em: EntityManager, entities: readonly object[], where: string): Promise<void> {
  for (const [meta, group] of Map.groupBy(entities, metaOf)) {
    await loadEntities(em, runtimeOf(em).plan(rowGraphOf(meta), where, undefined, true), group, {}, 'add');
  }
}
