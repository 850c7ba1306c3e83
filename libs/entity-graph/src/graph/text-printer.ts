import { inspect } from 'node:util';
import type { AttributeEntry, GraphNode, Semantics } from './graph-node.js';
import { bareNameAt } from './text-parser.js';

/**
 * The text form of a graph. What the grammar cannot express is written with `=` or `$`, which the parser refuses, so
 * that printed text never reads back as a different graph.
 */
export function printGraphText(node: GraphNode): string {
  const options = {
    ...node.window,
    recursive: node.recursive,
    count: node.counts.length > 0 ? node.counts : undefined,
  };
  return [
    ...node.references.map(({ name }) => `$named=${JSON.stringify(name)}`),
    ...(node.all ? ['$all'] : []),
    ...[...node.attributes].flatMap(([name, entry]) => printAttribute(printName(name), entry, node.semantics)),
    ...[...node.subtypes].map(([type, subtype]) => `:${printName(type)}${printBelow(subtype.node, node.semantics)}`),
    ...Object.entries(options)
      .filter(([, value]) => value !== undefined)
      .map(([key, value]) => `$${key}=${inspect(value, { depth: null, breakLength: Infinity, compact: true })}`),
  ].join(', ');
}

function printAttribute(name: string, { mode, subgraph }: AttributeEntry, semantics: Semantics): string[] {
  if (mode === 'ref') return [`${name}=ref`];
  if (mode === 'omitted') return [`${name}=false`];
  if (!subgraph) return [name];
  if (mode === 'unlisted') return [`${name}=unlisted(${printGraphText(subgraph)})`];

  const below = printBelow(subgraph, semantics);
  const onlyOneSubtype = subgraph.attributes.size === 0 && subgraph.subtypes.size === 1 && /^\(:.*\)\)$/s.test(below);
  const item = name + (onlyOneSubtype ? below.slice(1, -1) : below);
  return mode === 'whole' && subgraph.semantics === 'fetch' ? [name, item] : [item];
}

function printBelow(node: GraphNode, parentSemantics: Semantics): string {
  return `${node.semantics === parentSemantics ? '' : `=${node.semantics}`}(${printGraphText(node)})`;
}

function printName(name: string): string {
  return name !== '' && bareNameAt(name, 0) === name ? name : JSON.stringify(name);
}
