import { MikroORM } from '@mikro-orm/core';
import { getMikroORMToken } from '@mikro-orm/nestjs';
import { type DynamicModule, type FactoryProvider, Module } from '@nestjs/common';
import { InvalidOptionsError } from '../graph/errors.js';
import { runtimeOf } from '../plan/graph-runtime.js';
import type { Transactions } from '../transaction/transactions.js';
import { Connections, notRegisteredError } from './connections.js';
import { EntityGraphCoreModule } from './entity-graph-core.module.js';
import {
  ASYNC_OPTIONS,
  checkOptions,
  type EntityGraphFeatureOptions,
  type EntityGraphModuleAsyncOptions,
  type EntityGraphModuleOptions,
  FEATURE_OPTIONS,
  MODULE_OPTIONS,
} from './options.js';
import { getTransactionsToken } from './tokens.js';

const OPTIONS = Symbol('EntityGraphModuleOptions');
const FEATURE = Symbol('EntityGraphFeature');

/**
 * Sets up `@UseEntityGraph`, `@Transactional` and the injectable `Transactions` for the whole application.
 *
 * ```ts
 * @Module({ imports: [MikroOrmModule.forRoot(config), EntityGraphModule.forRoot()] })
 * class AppModule {}
 * ```
 */
@Module({})
export class EntityGraphModule {
  /** Call it once for each MikroORM connection. */
  static forRoot(options: EntityGraphModuleOptions = {}): DynamicModule {
    const where = 'EntityGraphModule.forRoot';
    checkOptions(options, MODULE_OPTIONS, where);
    return rootModule({ contextName: options.contextName, useFactory: () => options }, where);
  }

  /** `forRoot` with options that depend on other providers. */
  static forRootAsync(options: EntityGraphModuleAsyncOptions): DynamicModule {
    const where = 'EntityGraphModule.forRootAsync';
    checkOptions(options, ASYNC_OPTIONS, where);
    if (!options.useFactory) throw new InvalidOptionsError(`${where}: useFactory is required.`);
    return rootModule(options, where);
  }

  /** Registers named graphs from a feature module. They are visible in the whole application. */
  static forFeature(options: EntityGraphFeatureOptions): DynamicModule {
    const where = 'EntityGraphModule.forFeature';
    checkOptions(options, FEATURE_OPTIONS, where);
    const { contextName, graphs } = options;
    const registration: FactoryProvider = {
      provide: FEATURE,
      inject: [{ token: getTransactionsToken(contextName), optional: true }, optionalOrm(contextName)],
      useFactory: (transactions: Transactions | undefined, orm: MikroORM) => {
        if (!transactions) throw notRegisteredError(contextName, where);
        runtimeOf(orm.em).configure({ graphs }, where);
        return options;
      },
    };
    return { module: EntityGraphModule, providers: [registration] };
  }
}

function rootModule(source: EntityGraphModuleAsyncOptions, where: string): DynamicModule {
  const { contextName, imports = [], inject } = source;
  const options: FactoryProvider = {
    provide: OPTIONS,
    inject,
    useFactory: (...injected: unknown[]) => source.useFactory(...(injected as never[])),
  };
  const transactions: FactoryProvider = {
    provide: getTransactionsToken(contextName),
    inject: [Connections, OPTIONS, optionalOrm(contextName)],
    useFactory: (connections: Connections, given: EntityGraphModuleOptions, orm: MikroORM | undefined) => {
      checkOptions(given, MODULE_OPTIONS, where);
      if ((given.contextName ?? contextName) !== contextName) {
        throw new InvalidOptionsError(`${where}: contextName belongs beside useFactory, not in its result.`);
      }
      if (!orm) {
        const connection = contextName ? `connection named "${contextName}"` : 'default connection';
        throw new InvalidOptionsError(
          `${where}: MikroORM has no ${connection}. Import MikroOrmModule.forRoot with the same contextName.`,
        );
      }
      return connections.add(orm.em, { ...given, contextName }, where).transactions;
    },
  };
  return {
    module: EntityGraphModule,
    global: true,
    imports: [EntityGraphCoreModule, ...imports],
    providers: [options, transactions],
    exports: [transactions.provide],
  };
}

/** Optional, so that its absence gets a message of ours. */
function optionalOrm(contextName: string | undefined): { token: string | typeof MikroORM; optional: true } {
  return { token: contextName ? getMikroORMToken(contextName) : MikroORM, optional: true };
}
