import type { Semantics } from '../graph-node.js';

/** Exists for the compiler alone. A symbol, so that an editor never offers it in a spec. */
export declare const TYPES: unique symbol;

/** What the compiler knows of a graph. The root is a parameter because a graph also serves its root's subclasses. */
export interface GraphTypes<in Entity, out Spec, out Mode> {
  readonly root: (entity: Entity) => void;
  readonly spec: Spec;
  readonly semantics: Mode;
}

/** An `EntityGraph` without its methods, which an editor would offer as attributes. */
export interface GraphOf<Entity> {
  readonly [TYPES]: GraphTypes<Entity, unknown, Semantics>;
}

export type RootOf<Graph> = Graph extends GraphOf<infer Entity> ? Entity : never;

export type SpecOf<Graph extends GraphOf<never>> = Graph[typeof TYPES]['spec'];

export type SemanticsOf<Graph extends GraphOf<never>> = Graph[typeof TYPES]['semantics'];
