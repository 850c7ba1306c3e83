import type { EntityMetadata } from '@mikro-orm/core';
import { isInitialized, metaOf } from '../orm/entity-state.js';
import { entryOf } from '../orm/memo.js';
import { declaredProperties } from '../orm/metadata.js';
import { join } from '../plan/graph-checker.js';
import { isEmbedded } from '../plan/members.js';
import { isRelation, leavesOf, type Plan, type PlanAttribute, type PlanNode, shapeFor } from '../plan/plan.js';
import { type Gap, valuesBehind } from './lazy-gaps.js';
import { targetNodeFor } from './plan-walk.js';

/** Where a graph would have to name something for it to be loaded. */
export interface GraphPath {
  readonly root: EntityMetadata;
  /** Empty for a reference that nothing leads to. */
  readonly path: string;
  /** `listed` if the plan has it already, `unreached` if no entity of a plan leads to it. */
  readonly state: 'missing' | 'listed' | 'unreached';
}

interface Place {
  readonly entity: object;
  /** The entity that the path starts from. */
  readonly origin: object;
  readonly path: string;
  /** Absent beyond the plan. */
  readonly node: PlanNode | undefined;
  readonly isReached: boolean;
}

/** The paths that lead from the roots of some plans to the entities in memory, shortest first. */
export class PathIndex {
  readonly #places = new Map<object, Place[]>();

  constructor(held: readonly object[], planFor: (meta: EntityMetadata) => Plan | undefined) {
    const loaded = Map.groupBy(held.filter(isInitialized), metaOf);
    const rootsOf = (isReached: boolean): Place[] =>
      [...loaded].flatMap(([meta, entities]) => {
        const node = planFor(meta)?.root;
        return !!node === isReached
          ? entities.map((entity) => ({ entity, origin: entity, path: '', node, isReached }))
          : [];
      });
    this.#spread(rootsOf(true));
    this.#spread(rootsOf(false));
  }

  has(entity: object): boolean {
    return this.#places.has(entity);
  }

  pathTo({ entity, access }: Gap): GraphPath {
    const paths = (this.#places.get(entity) ?? []).map(({ origin, path, node, isReached }): GraphPath => {
      const isListed = access.length === 0 ? !!node : isLoadedBy(attributeAt(node, entity, access));
      const state = !isReached ? 'unreached' : isListed ? 'listed' : 'missing';
      return { root: metaOf(origin), path: [path, ...access].filter(Boolean).join('.'), state };
    });
    const fallback = { root: metaOf(entity), path: access.join('.'), state: 'unreached' } as const;
    return paths.find(({ state }) => state === 'missing') ?? paths[0] ?? fallback;
  }

  /** An entity gets a place for each node of a plan that it stands at, and one beyond the plans. */
  #spread(queue: Place[]): void {
    for (const place of queue) {
      const places = entryOf(this.#places, place.entity, () => []);
      if (places.some(({ node }) => node === place.node)) continue;
      places.push(place);
      for (const [access, target] of linksOf(place.entity, [])) {
        if (target === place.origin) continue;
        const attribute = attributeAt(place.node, place.entity, access);
        const node =
          attribute && isRelation(attribute) && isLoadedBy(attribute) ? targetNodeFor(attribute, target) : undefined;
        queue.push({ ...place, entity: target, path: join(place.path, access.join('.')), node });
      }
    }
  }
}

function* linksOf(holder: object, above: readonly string[]): Generator<[access: string[], target: object]> {
  for (const prop of declaredProperties(metaOf(holder))) {
    for (const value of valuesBehind(holder, prop)) {
      if (isEmbedded(prop)) yield* linksOf(value, [...above, prop.name]);
      else yield [[...above, prop.name], value];
    }
  }
}

function attributeAt(node: PlanNode | undefined, entity: object, access: readonly string[]): PlanAttribute | undefined {
  const attributes = node ? leavesOf(shapeFor(node, metaOf(entity)).attributes) : [];
  return attributes.find((one) => one.kind !== 'count' && access.every((name, index) => one.access[index] === name));
}

function isLoadedBy(attribute: PlanAttribute | undefined): boolean {
  return !!attribute && !(isRelation(attribute) && attribute.targets[0]!.keyOnly);
}
