import type { EntityName } from '@mikro-orm/core';
import type { ExecutionContext } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { getNamedType, type GraphQLResolveInfo, type GraphQLSchema } from 'graphql';
import { InvalidOptionsError } from '../graph/errors.js';
import type { GraphNode } from '../graph/graph-node.js';
import { type Offer, offerOf, offerOfPlan } from '../nest/choice/offer.js';
import type { Connections } from '../nest/connections.js';
import { hasDeclarations } from '../nest/declarations.js';
import type { Transport } from '../nest/transport/transport.js';
import { entryOf, memoized } from '../orm/memo.js';
import type { Plan } from '../plan/plan.js';
import { SchemaMap } from './schema-map.js';
import { SelectionReader } from './selection-reader.js';
import { linkedViews } from './view-entities.js';

/** What the subpath adds to the handling of resolvers, for one application. */
export function selectionTransport(
  modules: ModulesContainer,
  connections: Connections,
  types: ReadonlyMap<string, EntityName>,
): Partial<Transport> {
  const mapOf = memoized((schema: GraphQLSchema) => new SchemaMap(schema, modules, connections, types));
  const fixedOffers = new WeakMap<Plan, Offer>();

  /** `undefined` if the resolver's type does not lead to the entity. */
  const read = (info: GraphQLResolveInfo, offer: Offer): GraphNode | undefined =>
    new SelectionReader(mapOf(info.schema), info).read(offer);

  return {
    // What a class declares is for its queries and mutations, or each parent would get a transaction for each field.
    skips: (context) => !!infoOf(context)?.path.prev && !hasDeclarations(context.getHandler()),

    admit(context, { graphs, where }) {
      const info = infoOf(context);
      if (!info) return;
      mapOf(info.schema);
      // A field that the graph lacks would be null, which is not what the data says.
      for (const { connection, graph, allow } of graphs) {
        const { runtime } = connection;
        if (allow || !runtime.metadata.find(graph!.entity!)) continue;
        const plan = runtime.plan(graph!, where);
        read(
          info,
          entryOf(fixedOffers, plan, () => offerOfPlan(plan, runtime.metadata)),
        );
      }
    },

    choose(context, allowance) {
      const info = infoOf(context);
      if (!info) return undefined;
      const node = read(info, offerOf(allowance));
      if (node) return { ...allowance.standard, node };
      const { className } = allowance.meta;
      throw new InvalidOptionsError(
        `${allowance.where}: the GraphQL type ${getNamedType(info.returnType).name} neither is nor holds a type that ` +
          `stands for ${className}. Say which does: GraphQLSelectionModule.forRoot({ types: { TypeName: ${className} } }).`,
      );
    },

    shape: (results, shaper) => shaper.shape(results, { convert: (group) => linkedViews(group, shaper) }),
  };
}

/** `undefined` for a subscription, whose events do not pass through the resolver, and for a federation's reference. */
function infoOf(context: ExecutionContext): GraphQLResolveInfo | undefined {
  const info = context.getArgByIndex<GraphQLResolveInfo | undefined>(3);
  return info?.fieldNodes && info.parentType !== info.schema.getSubscriptionType() ? info : undefined;
}
