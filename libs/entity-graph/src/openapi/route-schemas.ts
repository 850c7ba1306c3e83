import type { EntityMetadata, EntityName } from '@mikro-orm/core';
import { InvalidGraphError, InvalidOptionsError } from '../graph/errors.js';
import { typeName } from '../graph/graph-node.js';
import { allowanceOf } from '../nest/choice/allowance.js';
import { offerOf, offerOfPlan } from '../nest/choice/offer.js';
import type { Connection } from '../nest/connections.js';
import { describe } from '../nest/options.js';
import { currentManager } from '../nest/response/shaper.js';
import type { Route } from '../nest/route/route.js';
import { connectionOf, declaredFor, toDefinition } from '../nest/route/route-graphs.js';
import { entryOf } from '../orm/memo.js';
import { defaultGraphOf } from '../repository/graph-in-force.js';
import { writePlanOf } from '../write/write-planner.js';
import { BodySchema } from './body-schema.js';
import type { BodyDeclaration, ResponseDeclaration } from './decorators.js';
import { arrayOf, objectOf, recordOf, type Schema, type Schemas } from './schemas.js';
import { ViewSchema } from './view-schema.js';

const COUNT = { type: 'integer', minimum: 0 };

/** The schemas of one route. Each is a component that is named after it, as `InvoiceController_get_Invoice`. */
export class RouteSchemas {
  /** Whether a row that the route writes or returns has a version. It is known once the schemas are made. */
  isVersioned = false;
  readonly #views = new Map<EntityMetadata, Schema>();
  readonly #bodies = new Map<string, Schema>();

  constructor(
    private readonly route: Route,
    private readonly schemas: Schemas,
  ) {}

  response({ shape, options }: ResponseDeclaration): Schema {
    const schemaOf = (entity = options.entity): Schema => this.#view(entity);
    if (typeof shape === 'function') return shape(schemaOf);
    if (shape === 'one') return schemaOf();
    if (shape === 'list') return arrayOf(schemaOf());
    if (shape === 'page') return recordOf({ items: arrayOf(schemaOf()), total: COUNT });
    if (shape === 'cursor') return this.#cursorPage(schemaOf());
    throw new InvalidOptionsError(
      `${this.route.where}: @ApiGraphResponse takes 'one', 'list', 'page', 'cursor' or a function, not ${describe(shape)}.`,
    );
  }

  body(given: BodyDeclaration['graph'], operation: string): Schema {
    const where = `${this.route.where}, @ApiGraphBody`;
    const graph = toDefinition(given, where, '@ApiGraphBody');
    if (!graph) throw new InvalidGraphError(`${where}: it needs a graph, not ${describe(given)}.`);
    if (operation !== 'create' && operation !== 'merge') {
      throw new InvalidOptionsError(`${where}: the operation is 'create' or 'merge', not ${describe(operation)}.`);
    }
    return entryOf(this.#bodies, operation, () => {
      const { em, runtime } = connectionOf(graph, this.route.connections, where);
      const { meta } = runtime.check(graph, where);
      const plan = writePlanOf(em, graph, where, meta, 'write');
      this.isVersioned ||= runtime.plan(graph, where).nodes.some((node) => !node.keyOnly && node.meta.versionProperty);
      return new BodySchema(em.getPlatform(), this.schemas).root(
        plan,
        operation === 'create',
        `${this.route.where}_Body`,
      );
    });
  }

  #view(entity: EntityName | undefined): Schema {
    const { where } = this.route;
    const { connection, meta } = this.#mappingOf(entity);
    return entryOf(this.#views, meta, () => {
      const { em, runtime } = connection;
      const declared = declaredFor(this.route, runtime, meta);
      const graph = declared?.allow ?? declared?.graph ?? defaultGraphOf(currentManager(connection), meta);
      if (!graph) {
        throw new InvalidGraphError(
          `${where}: @ApiGraphResponse finds no graph for ${meta.className}. Add a @UseEntityGraph for it, or give ` +
            `its repository a defaultEntityGraph().`,
        );
      }
      const offer = declared?.allow
        ? offerOf(allowanceOf(declared, where))
        : offerOfPlan(runtime.plan(graph, where, meta), runtime.metadata);
      this.isVersioned ||= !!meta.versionProperty;
      return new ViewSchema(em, this.schemas, !!declared?.allow).root(offer, `${where}_${meta.className}`);
    });
  }

  #mappingOf(given: EntityName | undefined): { connection: Connection; meta: EntityMetadata } {
    const { where, graphs, connections } = this.route;
    const entity = given ?? (graphs.length === 1 ? (graphs[0]!.graph ?? graphs[0]!.allow)!.entity : undefined);
    for (const connection of connections) {
      const meta = entity && connection.runtime.metadata.find(entity);
      if (meta) return { connection, meta };
    }
    const problem = entity
      ? `${typeName(entity)} is not an entity of this application`
      : `the route has ${graphs.length > 1 ? 'several graphs' : 'no graph of its own'}`;
    throw new InvalidOptionsError(`${where}: ${problem}. Give @ApiGraphResponse the "entity" that it returns.`);
  }

  /** `totalCount` is absent under `includeCount: false`. */
  #cursorPage(item: Schema): Schema {
    const [cursor, flag] = [this.schemas.orNull({ type: 'string' }), { type: 'boolean' }];
    const page = {
      items: arrayOf(item),
      totalCount: COUNT,
      startCursor: cursor,
      endCursor: cursor,
      hasPrevPage: flag,
      hasNextPage: flag,
    };
    return objectOf(Object.entries(page).map(([name, schema]) => ({ name, schema, required: name !== 'totalCount' })));
  }
}
