import type { EntityName } from '@mikro-orm/core';
import { type DynamicModule, type FactoryProvider, Module } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { InvalidOptionsError } from '../graph/errors.js';
import { Connections, notRegisteredError } from '../nest/connections.js';
import { checkOptions, describe } from '../nest/options.js';
import { Transports } from '../nest/transport/transports.js';
import { selectionTransport } from './selection-transport.js';

export interface GraphQLSelectionOptions {
  /** The entity of each GraphQL type that is neither made from an entity's class nor named like one. */
  readonly types?: Readonly<Record<string, EntityName>>;
}

const WHERE = 'GraphQLSelectionModule.forRoot';

/**
 * Makes the selection set the client's choice on each resolver with `@UseEntityGraph(graph, { allow })`.
 *
 * ```ts
 * @Module({ imports: [GraphQLModule.forRoot(config), EntityGraphModule.forRoot(), GraphQLSelectionModule.forRoot()] })
 * class AppModule {}
 * ```
 */
@Module({})
export class GraphQLSelectionModule {
  static forRoot(options: GraphQLSelectionOptions = {}): DynamicModule {
    checkOptions(options, ['types'], WHERE);
    const types = new Map(Object.entries(options.types ?? {}));
    const registration: FactoryProvider = {
      provide: Symbol('GraphQLSelection'),
      inject: [ModulesContainer, { token: Transports, optional: true }, { token: Connections, optional: true }],
      useFactory: (modules: ModulesContainer, transports: Transports | undefined, connections: Connections) => {
        if (!transports) throw notRegisteredError(undefined, WHERE);
        transports.extend('graphql', selectionTransport(modules, connections, types));
        return { onModuleInit: () => checkTypes(types, connections) };
      },
    };
    return { module: GraphQLSelectionModule, providers: [registration] };
  }
}

function checkTypes(types: ReadonlyMap<string, EntityName>, connections: Connections): void {
  for (const [name, entity] of types) {
    if (entity && connections.all().some(({ runtime }) => runtime.metadata.find(entity))) continue;
    throw new InvalidOptionsError(
      `${WHERE}: types.${name} must be an entity of this application, not ${describe(entity)}.`,
    );
  }
}
