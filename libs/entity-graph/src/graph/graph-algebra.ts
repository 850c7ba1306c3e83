import { type AttributeEntry, type GraphNode, graphNode, OMITTED, type Semantics } from './graph-node.js';

/** What either side loads. `right` wins where the two contradict each other. */
export function union(left: GraphNode, right: GraphNode): GraphNode {
  const attributes = new Map<string, AttributeEntry>();
  for (const [name, entry] of left.attributes) {
    const other = right.attributes.get(name);
    attributes.set(
      name,
      other ? uniteEntries(widen(entry, right, other), widen(other, left, entry)) : widen(entry, right),
    );
  }
  for (const [name, entry] of right.attributes) {
    if (!attributes.has(name)) attributes.set(name, widen(entry, left));
  }

  const subtypes = new Map(left.subtypes);
  for (const [name, entry] of right.subtypes) {
    const other = subtypes.get(name);
    subtypes.set(name, other ? { type: entry.type, node: union(other.node, entry.node) } : entry);
  }

  return graphNode(left.semantics === 'load' ? 'load' : right.semantics, {
    attributes,
    subtypes,
    all: left.all || right.all,
    counts: [...new Set([...left.counts, ...right.counts])],
    recursive: right.recursive ?? left.recursive,
    window: left.window || right.window ? { ...left.window, ...right.window } : undefined,
    fragmentRoots: [...new Set([...left.fragmentRoots, ...right.fragmentRoots])],
    references: [...left.references, ...right.references],
  });
}

/** Sets a path to `false` without listing the relations that lead to it. */
export function omit(node: GraphNode, path: readonly string[]): GraphNode {
  const [name, ...rest] = path as [string, ...string[]];
  const entry = node.attributes.get(name) ?? { mode: 'unlisted' };
  const attributes = new Map(node.attributes);
  if (rest.length === 0) {
    attributes.set(name, OMITTED);
  } else if (entry.mode !== 'omitted' && entry.mode !== 'ref') {
    attributes.set(name, { ...entry, subgraph: omit(entry.subgraph ?? graphNode('fetch'), rest) });
  }

  return omitInSubtypes({ ...node, attributes }, path);
}

/** The same attributes under other semantics. Fragments keep their own. */
export function withSemantics(node: GraphNode, semantics: Semantics): GraphNode {
  const attributes = new Map(node.attributes);
  for (const [name, entry] of attributes) {
    const { subgraph } = entry;
    if (subgraph && subgraph.fragmentRoots.length + subgraph.references.length === 0) {
      attributes.set(name, { ...entry, subgraph: withSemantics(subgraph, semantics) });
    }
  }
  const subtypes = new Map(node.subtypes);
  for (const [key, subtype] of subtypes) {
    if (typeof subtype.type === 'string')
      subtypes.set(key, { ...subtype, node: withSemantics(subtype.node, semantics) });
  }
  return { ...node, semantics, attributes, subtypes };
}

/** A subtype that lists the attribute would bring it back. */
function omitInSubtypes(node: GraphNode, path: readonly string[]): GraphNode {
  const subtypes = new Map(node.subtypes);
  for (const [key, subtype] of subtypes) {
    const change = subtype.node.attributes.has(path[0]!) ? omit : omitInSubtypes;
    subtypes.set(key, { ...subtype, node: change(subtype.node, path) });
  }
  return { ...node, subtypes };
}

/** Adds what the other side of a union loads of an attribute that it does not list. */
function widen(entry: AttributeEntry, otherSide: GraphNode, otherEntry?: AttributeEntry): AttributeEntry {
  if (entry.mode !== 'subgraph' || (otherEntry && otherEntry.mode !== 'unlisted')) return entry;
  if (entry.subgraph!.semantics === 'load') return entry;
  if (otherSide.all) return { ...entry, mode: 'whole' };
  return otherSide.semantics === 'load' ? { ...entry, keepsMapping: true } : entry;
}

function uniteEntries(left: AttributeEntry, right: AttributeEntry): AttributeEntry {
  const isLeaf = ({ mode }: AttributeEntry): boolean => mode === 'ref' || mode === 'omitted';
  if (isLeaf(left) && right.mode === 'unlisted') return left;
  if (isLeaf(left) || isLeaf(right)) return right;

  const modes = [left.mode, right.mode];
  return {
    mode: modes.includes('whole') ? 'whole' : modes.includes('subgraph') ? 'subgraph' : 'unlisted',
    subgraph:
      left.subgraph && right.subgraph ? union(left.subgraph, right.subgraph) : (left.subgraph ?? right.subgraph),
    keepsMapping: left.keepsMapping || right.keepsMapping,
  };
}
