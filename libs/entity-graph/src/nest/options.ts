import { inspect } from 'node:util';
import type { FactoryProvider, ModuleMetadata } from '@nestjs/common';
import type { EntityGraph } from '../graph/entity-graph.js';
import { InvalidOptionsError } from '../graph/errors.js';
import { isEntityGraph } from '../graph/graph-definition.js';
import { suggestion } from '../graph/suggestion.js';
import type { EntityGraphSettings } from '../plan/settings.js';
import type { TransactionOptions } from '../transaction/transaction-options.js';

/** What to do about a relation that is loaded lazily under a route's graph. */
export type LazyLoading = 'allow' | 'warn' | 'throw';

export interface EntityGraphModuleOptions extends EntityGraphSettings {
  /** The MikroORM connection, as it is named in `MikroOrmModule.forRoot`. */
  readonly contextName?: string;
  /** Defaults for the transactions of `@UseEntityGraph` routes. `replica` reaches only those that a replica can run. */
  readonly transaction?: Omit<TransactionOptions, 'contextName'> | false;
  /** Default: `'allow'`. */
  readonly lazyLoading?: LazyLoading;
  /** How long REQUIRES_NEW and NOT_SUPPORTED wait for a connection while they hold another. Default: 5,000. */
  readonly secondConnectionTimeoutMs?: number;
}

export interface EntityGraphModuleAsyncOptions extends Pick<ModuleMetadata, 'imports'> {
  /** It stands here, and not in the factory's result, because it names the providers. */
  readonly contextName?: string;
  readonly inject?: FactoryProvider['inject'];
  useFactory(...injected: never[]): FactoryOptions | Promise<FactoryOptions>;
}

type FactoryOptions = Omit<EntityGraphModuleOptions, 'contextName'>;

export type EntityGraphFeatureOptions = Pick<EntityGraphModuleOptions, 'contextName' | 'graphs'>;

export interface UseEntityGraphOptions {
  /** Lets a client choose within this graph and the route's. A string is the name of a graph. */
  readonly allow?: EntityGraph | string;
  /** The graph's relations take the place of the default graph's and the eager ones on managed entities too. */
  readonly exclusive?: boolean;
  /** Changes the route's transaction. With `false` the route has none. */
  readonly transaction?: TransactionOptions | false;
  /** Default: the module's. */
  readonly lazyLoading?: LazyLoading;
}

type Rule = readonly [expected: string, accepts: (value: unknown) => boolean];

const RULES = {
  allow: ['a graph or the name of one', (value) => isEntityGraph(value) || isName(value)],
  contextName: ['the name of a connection', isName],
  description: ['text', (value) => typeof value === 'string'],
  entity: ['an entity', (value) => typeof value === 'function' || isRecord(value)],
  exclusive: ['true or false', isBoolean],
  graphs: ['an object that maps names to graphs', isRecord],
  imports: ['an array', Array.isArray],
  inject: ['an array', Array.isArray],
  lazyLoading: [`'allow', 'warn' or 'throw'`, (value) => value === 'allow' || value === 'warn' || value === 'throw'],
  limits: ['an object', isRecord],
  preparedStatements: ['true or false', isBoolean],
  secondConnectionTimeoutMs: ['a number above 0', (value) => typeof value === 'number' && value > 0],
  status: ['an HTTP status', Number.isInteger],
  transaction: ['an object or false', (value) => value === false || isRecord(value)],
  types: ['an object that maps names of GraphQL types to entities', isRecord],
  useFactory: ['a function', (value) => typeof value === 'function'],
} satisfies Record<string, Rule>;

type OptionName = keyof typeof RULES;

export const MODULE_OPTIONS: readonly OptionName[] = [
  'contextName',
  'graphs',
  'transaction',
  'lazyLoading',
  'limits',
  'preparedStatements',
  'secondConnectionTimeoutMs',
];
export const ASYNC_OPTIONS: readonly OptionName[] = ['contextName', 'imports', 'inject', 'useFactory'];
export const FEATURE_OPTIONS: readonly OptionName[] = ['contextName', 'graphs'];
export const ROUTE_OPTIONS: readonly OptionName[] = ['allow', 'exclusive', 'transaction', 'lazyLoading'];

/** Throws an `InvalidOptionsError` for an option that is not among `names`, or whose value is of the wrong kind. */
export function checkOptions(options: unknown, names: readonly OptionName[], where: string): void {
  if (!isRecord(options)) {
    throw new InvalidOptionsError(`${where}: the options must be an object, not ${describe(options)}.`);
  }
  for (const [name, value] of Object.entries(options) as [OptionName, unknown][]) {
    if (!names.includes(name)) {
      const hint = suggestion(name, names) ?? `The options are ${names.join(', ')}.`;
      throw new InvalidOptionsError(`${where}: there is no option "${name}". ${hint}`);
    }
    const [expected, accepts]: Rule = RULES[name];
    if (value !== undefined && !accepts(value)) {
      throw new InvalidOptionsError(`${where}: ${name} must be ${expected}, not ${describe(value)}.`);
    }
  }
}

export function isRecord(value: unknown): value is object {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !isEntityGraph(value);
}

export function describe(value: unknown): string {
  return inspect(value, { depth: 0 });
}

function isName(value: unknown): boolean {
  return typeof value === 'string' && value !== '';
}

function isBoolean(value: unknown): boolean {
  return typeof value === 'boolean';
}
