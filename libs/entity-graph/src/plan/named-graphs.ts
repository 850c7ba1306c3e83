import type { MetadataStorage } from '@mikro-orm/core';
import { InvalidGraphError } from '../graph/errors.js';
import { union, withSemantics } from '../graph/graph-algebra.js';
import { definitionOf, type GraphDefinition } from '../graph/graph-definition.js';
import type { GraphNode, GraphReference } from '../graph/graph-node.js';
import { declaredGraphs } from '../graph/named-entity-graph.decorator.js';
import { suggestion } from '../graph/suggestion.js';

export interface NamedGraph {
  readonly graph: GraphDefinition;
  /** Where it was declared, for messages. */
  readonly where: string;
}

/** The named graphs of one ORM: those of its entities' decorators, under those that were registered. */
export class NamedGraphs {
  readonly #metadata: MetadataStorage;
  readonly #registered = new Map<string, NamedGraph>();
  #declared: Map<string, NamedGraph> | undefined;

  constructor(metadata: MetadataStorage) {
    this.#metadata = metadata;
  }

  register(graphs: Readonly<Record<string, object>>, where: string): void {
    for (const [name, value] of Object.entries(graphs)) {
      const graph = definitionOf(value);
      if (!graph?.entity) {
        throw new InvalidGraphError(`${where}: graph "${name}" must be made by EntityGraph.load, fetch or parse.`);
      }
      add(this.#registered, name, { graph, where });
    }
  }

  all(): Map<string, NamedGraph> {
    return new Map([...this.#declaredGraphs(), ...this.#registered]);
  }

  /** The graph itself, if `graph` is a reference to a named one. */
  resolve(graph: GraphDefinition, where: string): GraphDefinition {
    return graph.entity ? graph : this.#find(graph.node.references[0]!, where);
  }

  /** The node with the named graphs that it refers to put in place, at any depth. */
  expand(node: GraphNode, where: string, trail: readonly string[] = []): GraphNode {
    const attributes = new Map(node.attributes);
    for (const [name, entry] of attributes) {
      if (entry.subgraph) attributes.set(name, { ...entry, subgraph: this.expand(entry.subgraph, where, trail) });
    }
    const subtypes = new Map(node.subtypes);
    for (const [name, entry] of subtypes) subtypes.set(name, { ...entry, node: this.expand(entry.node, where, trail) });

    return node.references.reduce<GraphNode>(
      (own, reference) => {
        if (trail.includes(reference.name)) {
          const cycle = [...trail, reference.name].join('" -> "');
          throw new InvalidGraphError(`${where}: named graphs contain each other ("${cycle}"). Use $recursive.`);
        }
        const named = this.#find(reference, where);
        const fragment = this.expand(named.node, where, [...trail, reference.name]);
        return union({ ...fragment, fragmentRoots: [named.entity!] }, own);
      },
      { ...node, attributes, subtypes, references: [] },
    );
  }

  #find({ name, semantics }: GraphReference, where: string): GraphDefinition {
    const graph = (this.#registered.get(name) ?? this.#declaredGraphs().get(name))?.graph;
    if (!graph) {
      const hint =
        suggestion(name, this.all().keys()) ?? 'Declare it with @NamedEntityGraph or in the "graphs" option.';
      throw new InvalidGraphError(`${where}: there is no named graph "${name}". ${hint}`);
    }
    return semantics && semantics !== graph.node.semantics
      ? { ...graph, node: withSemantics(graph.node, semantics) }
      : graph;
  }

  #declaredGraphs(): Map<string, NamedGraph> {
    if (!this.#declared) {
      const declared = new Map<string, NamedGraph>();
      for (const meta of new Set(this.#metadata.getAll().values())) {
        const where = `@NamedEntityGraph on ${meta.className}`;
        for (const { name, graph } of declaredGraphs(meta.class))
          add(declared, name ?? meta.className, { graph, where });
      }
      this.#declared = declared;
    }
    return this.#declared;
  }
}

function add(graphs: Map<string, NamedGraph>, name: string, named: NamedGraph): void {
  const earlier = graphs.get(name);
  // A module that is imported twice registers the same graph twice.
  if (earlier && (earlier.graph !== named.graph || earlier.where !== named.where)) {
    throw new InvalidGraphError(
      `${named.where}: the graph name "${name}" is taken by ${earlier.where}. Rename one of them.`,
    );
  }
  graphs.set(name, named);
}
