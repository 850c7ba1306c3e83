import { type AttributeEntry, type GraphNode, graphNode, type Semantics, type SubtypeEntry } from './graph-node.js';

/** A level of a graph while paths or text are read into it. Repeated names merge in constant time. */
export class GraphDraft {
  readonly #attributes = new Map<string, { whole: boolean; subgraph?: GraphDraft }>();
  readonly #subtypes = new Map<string, GraphDraft>();

  addWhole(name: string): void {
    this.#attribute(name).whole = true;
  }

  subgraph(name: string): GraphDraft {
    return (this.#attribute(name).subgraph ??= new GraphDraft());
  }

  subtype(name: string): GraphDraft {
    const draft = this.#subtypes.get(name) ?? new GraphDraft();
    this.#subtypes.set(name, draft);
    return draft;
  }

  toNode(semantics: Semantics): GraphNode {
    const attributes = new Map<string, AttributeEntry>();
    for (const [name, { whole, subgraph }] of this.#attributes) {
      attributes.set(name, { mode: whole ? 'whole' : 'subgraph', subgraph: subgraph?.toNode(semantics) });
    }
    const subtypes = new Map<string, SubtypeEntry>();
    for (const [type, draft] of this.#subtypes) subtypes.set(type, { type, node: draft.toNode(semantics) });
    return graphNode(semantics, { attributes, subtypes });
  }

  #attribute(name: string): { whole: boolean; subgraph?: GraphDraft } {
    const attribute = this.#attributes.get(name) ?? { whole: false };
    this.#attributes.set(name, attribute);
    return attribute;
  }
}
