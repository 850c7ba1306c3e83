import { inspect } from 'node:util';
import { type EntityName, EntitySchema } from '@mikro-orm/core';
import { type AttributeNode, attributeNodesOf, type Subgraph, subtypeGraphsOf } from './attribute-nodes.js';
import { InvalidGraphError } from './errors.js';
import { omit, union } from './graph-algebra.js';
import { DEFINITION, definitionOf, type GraphDefinition, isEntityGraph } from './graph-definition.js';
import { nodesEqual } from './graph-equality.js';
import { graphNode, type Semantics, typeName } from './graph-node.js';
import { runWithGraphs } from './graph-scope.js';
import { readSpec, splitPath } from './spec-reader.js';
import { parseGraphText } from './text-parser.js';
import { printGraphText } from './text-printer.js';
import type {
  PathArgument,
  SemanticsWith,
  SpecArgument,
  SpecOrGraphArgument,
  SpecWith,
  SpecWithout,
} from './types/index.js';
import type { GraphTypes, TYPES } from './types/typed-graph.js';

/**
 * An immutable description of what to load, output or write of one root entity.
 *
 * ```ts
 * const InvoiceDetail = EntityGraph.load(Invoice, { customer: true, lines: { track: true } });
 * await invoices.findOneOrFail(1, InvoiceDetail);
 * ```
 *
 * As a type, `EntityGraph<Invoice>` is any graph that serves invoices, and `EntityGraph` is any graph at all.
 */
export class EntityGraph<in Entity = never, out Spec = unknown, out Mode extends Semantics = Semantics> {
  /** "No graph given", like `undefined` or `null`. */
  static readonly NOOP: EntityGraph<unknown> = new EntityGraph(undefined);

  declare readonly [TYPES]: GraphTypes<Entity, Spec, Mode>;

  /** @internal */
  readonly [DEFINITION]: GraphDefinition | undefined;

  private constructor(definition: GraphDefinition | undefined) {
    this[DEFINITION] = definition;
    Object.freeze(this);
  }

  /** What the mapping loads, and no more. */
  static load<Entity>(entity: EntityName<Entity>): EntityGraph<Entity, [], 'load'>;
  /** What the mapping loads anyway, plus the listed attributes. */
  static load<Entity, const Spec extends object>(
    entity: EntityName<Entity>,
    spec: SpecArgument<Entity, Spec>,
  ): EntityGraph<Entity, Spec, 'load'>;
  static load(entity: EntityName, spec: object = {}): EntityGraph {
    return new EntityGraph({ entity, ...readSpec(spec, 'load', checkedName(entity)) });
  }

  /** The key and the version only. */
  static fetch<Entity>(entity: EntityName<Entity>): EntityGraph<Entity, [], 'fetch'>;
  /** The listed attributes only. Eager relations that it leaves out stay unloaded. */
  static fetch<Entity, const Spec extends object>(
    entity: EntityName<Entity>,
    spec: SpecArgument<Entity, Spec>,
  ): EntityGraph<Entity, Spec, 'fetch'>;
  static fetch(entity: EntityName, spec: object = {}): EntityGraph {
    return new EntityGraph({ entity, ...readSpec(spec, 'fetch', checkedName(entity)) });
  }

  /** A graph from text such as `customer, lines(track.album)`. */
  static parse<Entity, Mode extends Semantics = 'load'>(
    entity: EntityName<Entity>,
    text: string,
    semantics: Mode = 'load' as Mode,
  ): EntityGraph<Entity, unknown, NoInfer<Mode>> {
    checkedName(entity);
    return new EntityGraph({ entity, node: parseGraphText(text, checkedSemantics(semantics)) });
  }

  /** A reference to a named graph, resolved where it is used. Without `semantics` the named graph keeps its own. */
  static named<Entity = unknown, Mode extends Semantics = Semantics>(
    name: string,
    semantics?: Mode,
  ): EntityGraph<Entity, unknown, NoInfer<Mode>> {
    if (typeof name !== 'string' || name === '') {
      throw new InvalidGraphError(`A graph's name must be a string that is not empty, not ${inspect(name)}.`);
    }
    const references = [{ name, semantics: semantics === undefined ? undefined : checkedSemantics(semantics) }];
    return new EntityGraph({ node: graphNode('fetch', { references }) });
  }

  /** @internal */
  static from<Entity = unknown>(definition: GraphDefinition): EntityGraph<Entity> {
    return new EntityGraph(definition);
  }

  /** The attributes that the graph lists at its root. */
  get attributeNodes(): readonly AttributeNode[] {
    return this[DEFINITION] ? attributeNodesOf(this.#resolved().node) : [];
  }

  /** What the graph adds for subtypes of its root. */
  get subtypeGraphs(): readonly Subgraph[] {
    return this[DEFINITION] ? subtypeGraphsOf(this.#resolved().node) : [];
  }

  /** The union of two graphs. Each side keeps its own semantics, and the argument wins a conflict. */
  with<Root, Own, OwnMode extends Semantics, const Argument extends object | null | undefined>(
    this: EntityGraph<Root, Own, OwnMode>,
    specOrGraph: SpecOrGraphArgument<Root, Argument>,
  ): EntityGraph<Root, SpecWith<Own, OwnMode, Argument>, SemanticsWith<OwnMode, Argument>>;
  with(specOrGraph: object | null | undefined): EntityGraph {
    if (specOrGraph == null) return this;
    const argument = isEntityGraph(specOrGraph) ? (specOrGraph as EntityGraph) : undefined;
    if (argument && !argument[DEFINITION]) return this;
    if (argument && !this[DEFINITION]) return argument;

    const { entity, node, choice } = this.#resolved();
    const other = argument
      ? argument.#resolved()
      : { entity, ...readSpec(specOrGraph, node.semantics, typeName(entity)) };
    if (!isSameOrBase(other.entity, entity)) {
      throw new InvalidGraphError(
        `A graph of ${typeName(entity)} cannot be joined with a graph of ${typeName(other.entity)}. ` +
          `Put it under a relation, or under $subtypes if it is of a subclass.`,
      );
    }
    return new EntityGraph({ entity, node: union(node, other.node), choice: choice ?? other.choice });
  }

  /** The graph with each path set to `false`, whether it was listed or not. */
  without<Root, Own, OwnMode extends Semantics, const Paths extends readonly string[]>(
    this: EntityGraph<Root, Own, OwnMode>,
    ...paths: PathArgument<Root, Paths>
  ): EntityGraph<Root, SpecWithout<Own, OwnMode, Paths[number]>, OwnMode>;
  without(...paths: string[]): EntityGraph {
    const definition = this.#resolved();
    const node = paths.map((path) => splitPath(path, typeName(definition.entity))).reduce(omit, definition.node);
    return new EntityGraph({ ...definition, node });
  }

  /** Whether both graphs have the same root and say the same, in whichever order. */
  equals(other: EntityGraph | null | undefined): boolean {
    if (other != null && !isEntityGraph(other)) return false;
    const [left, right] = [this[DEFINITION], definitionOf(other)];
    if (!left || !right) return left === right;
    const [leftRoot, rightRoot] = [left, right].map(({ entity }) => entity && entityClass(entity));
    return leftRoot === rightRoot && nodesEqual(left.node, right.node);
  }

  /** Calls `work` with this graph in scope, for the repositories of its root entity. */
  execute<Result>(work: (graph: this) => Result): Result {
    const graph = this[DEFINITION];
    return graph ? runWithGraphs([{ graph }], () => work(this)) : work(this);
  }

  /** The text form. `parse` reads it back if the graph was made from text or paths. */
  toString(): string {
    return this[DEFINITION] ? printGraphText(this[DEFINITION].node) : '';
  }

  /** @internal */
  [inspect.custom](): string {
    const { entity, node } = this[DEFINITION] ?? {};
    if (!node) return 'EntityGraph.NOOP';
    return entity
      ? `EntityGraph.${node.semantics}(${typeName(entity)}: ${this.toString()})`
      : `EntityGraph(${this.toString()})`;
  }

  #resolved(): GraphDefinition & { entity: EntityName } {
    const definition = this[DEFINITION];
    if (!definition) throw new InvalidGraphError('EntityGraph.NOOP has no root entity. Start from load or fetch.');
    if (!definition.entity) {
      const name = JSON.stringify(definition.node.references[0]?.name);
      throw new InvalidGraphError(
        `EntityGraph.named(${name}) is only a reference. To inspect or extend the graph, call repository.getEntityGraph(${name}).`,
      );
    }
    return definition as GraphDefinition & { entity: EntityName };
  }
}

function checkedName(entity: unknown): string {
  if (typeof entity === 'function' || EntitySchema.is(entity)) return typeName(entity as EntityName);
  throw new InvalidGraphError(
    `The root of a graph must be an entity class or schema, not ${inspect(entity, { depth: 0 })}. ` +
      `If it is undefined, look for a circular import.`,
  );
}

function checkedSemantics(semantics: unknown): Semantics {
  if (semantics === 'load' || semantics === 'fetch') return semantics;
  throw new InvalidGraphError(`A graph's semantics must be 'load' or 'fetch', not ${inspect(semantics)}.`);
}

function entityClass(entity: EntityName): { prototype: object } {
  return EntitySchema.is(entity) ? entity.meta.class : entity;
}

/** Follows `extends` of schemas too, whose classes need not extend each other. */
function isSameOrBase(base: EntityName, entity: EntityName | undefined): boolean {
  if (!entity) return false;
  const [baseClass, ownClass] = [entityClass(base), entityClass(entity)];
  if (baseClass === ownClass || Object.prototype.isPrototypeOf.call(baseClass, ownClass)) return true;
  return EntitySchema.is(entity) && isSameOrBase(base, entity.meta.extends);
}
