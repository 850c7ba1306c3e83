import type { EntityGraph } from '../graph/entity-graph.js';
import { declareGraph, type GraphDeclaration, type HostClass, markGraphMethod, type Method } from './declarations.js';
import { interceptClass, interceptMethod } from './interceptor-order.js';
import { isRecord, type UseEntityGraphOptions } from './options.js';

/**
 * Runs a handler, or each handler of a controller, in a transaction and with `graph` in scope, and turns the entities
 * in its result into views of that graph. Stack several for different entities.
 *
 * ```ts
 * @Get(':id')
 * @UseEntityGraph(InvoiceDetail)
 * get(@Param('id', ParseIntPipe) id: number) {
 *   return this.invoices.findOneOrFail(id);
 * }
 * ```
 *
 * Without a graph, each entity in the result takes its repository's default graph.
 */
export function UseEntityGraph(
  graphOrName?: EntityGraph | string | null,
  options?: UseEntityGraphOptions,
): MethodDecorator & ClassDecorator;
export function UseEntityGraph(options: UseEntityGraphOptions): MethodDecorator & ClassDecorator;
export function UseEntityGraph(first?: unknown, second?: UseEntityGraphOptions): MethodDecorator & ClassDecorator {
  const declaration: GraphDeclaration =
    second === undefined && isRecord(first)
      ? { graph: undefined, options: first }
      : { graph: first, options: second ?? {} };

  return (target: object, key?: string | symbol, descriptor?: PropertyDescriptor): void => {
    declareGraph((descriptor?.value ?? target) as object, declaration);
    if (key === undefined) return interceptClass(target as HostClass);
    markGraphMethod(target, key);
    interceptMethod(descriptor!.value as Method);
  };
}
