import { inspect } from 'node:util';
import { Reference, Utils } from '@mikro-orm/core';
import type { EntityGraph } from '../graph/entity-graph.js';
import { InvalidGraphError } from '../graph/errors.js';
import { definitionOf } from '../graph/graph-definition.js';
import { firstMissingPath } from '../load/missing-path.js';
import { keyValuesOf, metaOf } from '../orm/entity-state.js';
import { runtimeOf } from '../plan/graph-runtime.js';
import { GraphAssertionError } from './errors.js';
import { entityManagerOf, type OrmSource } from './orm-source.js';

const WHERE = 'assertGraphLoaded';

/**
 * Throws unless the entity, or each of an array, holds all that `graph` names. The message gives the entity and the
 * first path that it lacks. It makes no query.
 *
 * ```ts
 * assertGraphLoaded(orm, await billing.findOverdue(), InvoiceDetail);
 * ```
 */
export function assertGraphLoaded(orm: OrmSource, entities: object | null | undefined, graph: EntityGraph): void {
  const runtime = runtimeOf(entityManagerOf(orm, WHERE));
  const definition = definitionOf(graph);
  if (!definition) throw new InvalidGraphError(`${WHERE}: the last argument must be a graph, not ${inspect(graph)}.`);
  runtime.check(definition, WHERE);

  for (const given of [entities].flat()) {
    const entity: unknown = Reference.isReference(given) ? given.unwrap() : given;
    if (!Utils.isEntity<object>(entity)) {
      throw new GraphAssertionError(`Expected an entity with the graph loaded, not ${inspect(entity, { depth: 0 })}.`);
    }
    const meta = metaOf(entity);
    const path = firstMissingPath(runtime.plan(definition, WHERE, meta), entity);
    if (path !== undefined) {
      const name = `${meta.className} ${keyValuesOf(entity).join(', ')}`.trim();
      throw new GraphAssertionError(`${name} has not loaded "${path}" of the graph.`);
    }
  }
}
