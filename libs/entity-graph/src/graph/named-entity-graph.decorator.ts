import type { EntityClass } from '@mikro-orm/core';
import { EntityGraph } from './entity-graph.js';
import { InvalidGraphError } from './errors.js';
import { definitionOf, type GraphDefinition, isEntityGraph } from './graph-definition.js';
import type { SpecOrGraphArgument } from './types/index.js';

export interface DeclaredGraph {
  /** Absent if the graph takes its entity's name. */
  readonly name?: string;
  readonly graph: GraphDefinition;
}

const DECLARED = Symbol('NamedEntityGraph');

/**
 * Declares a named load graph on an entity class. It is repeatable; without a name the graph takes the entity's.
 *
 * ```ts
 * @NamedEntityGraph('Invoice.detail', { customer: true, lines: { track: true } })
 * @Entity()
 * class Invoice {}
 * ```
 */
export function NamedEntityGraph<Entity, const Spec extends object = object>(
  spec?: SpecOrGraphArgument<Entity, Spec>,
): (target: EntityClass<Entity>) => void;
export function NamedEntityGraph<Entity, const Spec extends object = object>(
  name: string,
  spec?: SpecOrGraphArgument<Entity, Spec>,
): (target: EntityClass<Entity>) => void;
export function NamedEntityGraph(nameOrSpec?: string | object, spec?: object): (target: EntityClass<object>) => void {
  const [name, given = {}] = typeof nameOrSpec === 'string' ? [nameOrSpec, spec] : [undefined, nameOrSpec];
  return (target) => {
    const where = `@NamedEntityGraph on ${target.name}`;
    if (name === '')
      throw new InvalidGraphError(`${where}: the name must not be empty. Leave it out to take the entity's.`);
    const graph = definitionOf(isEntityGraph(given) ? given : EntityGraph.load<unknown, object>(target, given));
    if (!graph?.entity)
      throw new InvalidGraphError(`${where}: the graph must be a spec, or made by EntityGraph.load, fetch or parse.`);
    Object.defineProperty(target, DECLARED, {
      value: [{ name, graph }, ...declaredGraphs(target)],
      configurable: true,
    });
  };
}

/** The graphs that the decorator put on this very class, not on its bases. */
export function declaredGraphs(entityClass: object): readonly DeclaredGraph[] {
  return (Object.getOwnPropertyDescriptor(entityClass, DECLARED)?.value as DeclaredGraph[] | undefined) ?? [];
}
