import { inspect } from 'node:util';
import { InvalidGraphError, InvalidOptionsError } from '../graph/errors.js';
import { definitionOf, type GraphDefinition, isEntityGraph } from '../graph/graph-definition.js';
import type { AnyFindOptions } from '../orm/internals.js';

export const FINDERS = [
  'find',
  'findAll',
  'findOne',
  'findOneOrFail',
  'findAndCount',
  'findByCursor',
  'stream',
] as const;
export type Finder = (typeof FINDERS)[number];

/** A finder's arguments, without the graph. */
export interface FinderCall {
  readonly finder: Finder;
  readonly where: unknown;
  readonly options: AnyFindOptions;
}

/** Options that say what to load, or how. A graph that was passed says that itself. */
const LOADING_OPTIONS = [
  'fields',
  'exclude',
  'populateWhere',
  'populateFilter',
  'populateHints',
  'populateOrderBy',
  'strategy',
  'cache',
] as const;

/** Takes a final graph off the arguments. `count` is how many the method has before it, of which the last is optional. */
export function splitGraph(
  given: readonly unknown[],
  count: number,
  where: string,
): [args: unknown[], graph?: GraphDefinition] {
  let length = given.length;
  while (length >= count && given[length - 1] == null) length--;
  const graph = isEntityGraph(given[length - 1]) ? (given[--length] as object) : undefined;
  const args = given.slice(0, length);

  for (let index = 0; index < length; index++) {
    const argument = args[index];
    if (isEntityGraph(argument)) {
      const fault = graph
        ? 'it takes one graph, but got two. Join them with first.with(second).'
        : 'the graph must be the last argument.';
      throw new InvalidGraphError(`${where}: ${fault}`);
    }
    if (index >= count - 1 && typeof argument === 'string') {
      throw new InvalidGraphError(
        `${where}: ${inspect(argument)} is no graph. Pass EntityGraph.named(${inspect(argument)}).`,
      );
    }
  }
  return [args, definitionOf(graph)];
}

/** The graph of a method that needs one. */
export function requiredGraph(graph: unknown, where: string): GraphDefinition {
  const definition = isEntityGraph(graph) ? definitionOf(graph as object) : undefined;
  if (!definition)
    throw new InvalidGraphError(`${where}: the last argument must be a graph, not ${inspect(graph, { depth: 0 })}.`);
  return definition;
}

/** How many arguments a finder has in MikroORM. The last is its options. */
export function arityOf(finder: Finder): number {
  return finder === 'findAll' || finder === 'findByCursor' || finder === 'stream' ? 1 : 2;
}

export function toFinderCall(finder: Finder, args: readonly unknown[]): FinderCall {
  const options = (args[arityOf(finder) - 1] ?? {}) as AnyFindOptions & { where?: unknown };
  return { finder, options, where: arityOf(finder) === 2 ? args[0] : (options.where ?? {}) };
}

export function toArguments({ finder, where, options }: FinderCall): unknown[] {
  return arityOf(finder) === 2 ? [where, options] : [options];
}

export function loadingOptionIn(options: AnyFindOptions): string | undefined {
  return LOADING_OPTIONS.find((name) => options[name] !== undefined && !(name === 'cache' && options.cache === false));
}

export function refuseLoadingOptions(options: AnyFindOptions, where: string): void {
  const name = loadingOptionIn(options);
  if (!name) return;
  const advice =
    name === 'cache'
      ? 'Cache the result yourself.'
      : 'Say it in the graph: with fetch, false, $where, $orderBy or $limit.';
  throw new InvalidOptionsError(`${where}: the option "${name}" cannot be combined with a graph. ${advice}`);
}
