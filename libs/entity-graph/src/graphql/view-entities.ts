import { Reference } from '@mikro-orm/core';
import type { Related } from '../load/load-context.js';
import { loadEntities } from '../load/load-entities.js';
import { targetNodeFor } from '../load/plan-walk.js';
import type { EntityGroup, Shaper } from '../nest/response/shaper.js';
import { type Holder, metaOf, targetOf } from '../orm/entity-state.js';
import { runtimeOf } from '../plan/graph-runtime.js';
import { type PlanNode, shapeFor } from '../plan/plan.js';
import { viewsOf } from '../view/views-of.js';

const originals = new WeakMap<object, object>();

/** The entity or embeddable that a view was made from, if a resolver returned entities. */
export function originalOf(view: unknown): object | undefined {
  return originals.get(view as object);
}

/** The views of a group, each of which remembers its entity for the user's field resolvers. */
export async function linkedViews({ em, graph, plan, entities }: EntityGroup, shaper: Shaper): Promise<object[]> {
  // Those resolvers may rely on the route's graph, whatever the client selected.
  const routeGraph = graph.choice?.routeGraph;
  if (routeGraph) {
    const routePlan = runtimeOf(em).plan(routeGraph, shaper.route.where, plan.root.meta, true);
    await loadEntities(em, routePlan, entities, {}, 'add');
  }
  let related!: Related;
  const views = await viewsOf(em, plan, entities, { reread: shaper.reread, graph }, (loaded) => (related = loaded));
  views.forEach((view, index) => link(view, Reference.unwrapReference(entities[index]!), plan.root, related));
  return views;
}

function link(view: object, holder: object, node: PlanNode, related: Related): void {
  originals.set(view, holder);
  for (const attribute of shapeFor(node, metaOf(holder)).attributes) {
    const { kind, prop, name } = attribute;
    const shown = attribute.output && (view as Holder)[attribute.outputName];
    if (!shown || prop.serializer || prop.mapToPk || kind === 'column' || kind === 'computed' || kind === 'count')
      continue;

    const held =
      attribute.kind === 'embedded'
        ? (holder as Holder)[name]
        : (related.get(attribute)?.get(holder) ?? targetOf(holder, name));
    const values = [held].flat() as object[];
    [shown].flat().forEach((inner: unknown, index) => {
      const value = values[index];
      if (!value || typeof inner !== 'object' || inner === null) return;
      link(inner, value, attribute.kind === 'embedded' ? attribute.node : targetNodeFor(attribute, value), related);
    });
  }
}
