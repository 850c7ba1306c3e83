import { Cascade, type EntityManager, type EntityMetadata, type EntityProperty } from '@mikro-orm/core';
import { graphNode } from '../graph/graph-node.js';
import { loadEntities } from '../load/load-entities.js';
import { collectionOf } from '../orm/collection-state.js';
import { metaOf, targetOf } from '../orm/entity-state.js';
import { memoized } from '../orm/memo.js';
import { backReferenceOf } from '../orm/write-metadata.js';
import { runtimeOf } from '../plan/graph-runtime.js';
import { holdsEntities, membersOf } from '../plan/members.js';
import { addedBy, type Edit, isRelationChange } from './edit.js';

/** The rows that the edits delete: orphans, and whatever cannot outlive them. Loads those, so that their hooks run. */
export async function findOrphans(em: EntityManager, edits: readonly Edit[], where: string): Promise<Set<object>> {
  const changes = edits
    .flatMap((edit) => edit.changes.filter(isRelationChange))
    .filter(({ field }) => field.prop.orphanRemoval);
  const moved = new Set(changes.flatMap((change) => addedBy(change).map(({ stored }) => stored)));
  const orphans = new Set<object>();

  let level = changes.flatMap(({ removed }) => removed);
  while ((level = [...new Set(level)].filter((entity) => !orphans.has(entity) && !moved.has(entity))).length > 0) {
    for (const entity of level) orphans.add(entity);
    const parts: object[][] = [];
    for (const [meta, entities] of Map.groupBy(level, metaOf)) {
      const { props, graph } = partsOf(meta);
      if (props.length === 0) continue;
      await loadEntities(em, runtimeOf(em).plan(graph, where, undefined, true), entities, {
        connectionType: 'write',
        vouched: true,
      });
      for (const { name } of props) {
        parts.push(
          entities.flatMap((entity) => collectionOf(entity, name)?.getItems(false) ?? targetOf(entity, name) ?? []),
        );
      }
    }
    level = parts.flat();
  }
  return orphans;
}

const partsOf = memoized((meta: EntityMetadata) => {
  const props = [...membersOf(meta).values()].filter((prop) => holdsEntities(prop) && isPart(prop));
  const attributes = new Map(
    props.map(({ name }) => [name, { mode: 'subgraph', subgraph: graphNode('fetch') } as const]),
  );
  return { props, graph: { entity: meta.class, node: graphNode('fetch', { attributes }) } };
});

/** A cascade counts only towards rows that point at this one. Those that it points at may be shared. */
function isPart(prop: EntityProperty): boolean {
  const cascades = prop.cascade?.some((cascade) => cascade === Cascade.REMOVE || cascade === Cascade.ALL);
  return !!prop.orphanRemoval || (!!cascades && !!backReferenceOf(prop));
}
