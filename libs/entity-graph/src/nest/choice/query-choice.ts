import { InvalidGraphError } from '../../graph/errors.js';
import type { GraphDefinition } from '../../graph/graph-definition.js';
import type { GraphNode } from '../../graph/graph-node.js';
import { parseGraphText } from '../../graph/text-parser.js';
import { LruMap } from '../../orm/lru-map.js';
import { memoized } from '../../orm/memo.js';
import type { Limits } from '../../plan/settings.js';
import type { Allowance } from './allowance.js';
import { chosenNode } from './chosen-graph.js';
import { InvalidChoiceError } from './errors.js';
import { offerOf } from './offer.js';
import { checkSelection, type Parameter } from './selection-check.js';

/** For each route. A choice that has been forgotten costs a parse, and seldom a new plan. */
const MAX_REMEMBERED = 100;

const choicesOf = memoized((_: Allowance) => new LruMap<string, GraphDefinition>(MAX_REMEMBERED));

/** The graph that `include` and `fields` choose, or `undefined` if the parsed query string has neither. */
export function chooseByQuery(query: object, allowance: Allowance): GraphDefinition | undefined {
  const { limits } = allowance.runtime;
  const [includeTexts, fieldsTexts] = [textsOf(query, 'include', limits), textsOf(query, 'fields', limits)];
  if (!includeTexts && !fieldsTexts) return undefined;

  return choicesOf(allowance).getOrCreate(JSON.stringify([includeTexts, fieldsTexts]), () => {
    const offer = offerOf(allowance);
    const read = (texts: readonly string[], parameter: Parameter): GraphNode[] => {
      const nodes = texts.map((text) => parse(text, parameter, limits));
      for (const node of nodes) checkSelection(node, offer, parameter);
      return nodes;
    };
    const include = includeTexts && read(includeTexts, 'include');
    const fields = read(fieldsTexts ?? [], 'fields').filter((node) => node.attributes.size + node.subtypes.size > 0);
    return { ...allowance.standard, node: chosenNode(offer, { include, fields }) };
  });
}

/** Query parsers differ: `include[]=a` may be a key of its own, an array, or an object with numbers for keys. */
function textsOf(query: object, parameter: Parameter, { maxTextLength }: Limits): string[] | undefined {
  let texts: string[] | undefined;
  for (const key of Object.keys(query)) {
    if (key !== parameter && !key.startsWith(`${parameter}[`)) continue;
    const value: unknown = Reflect.get(query, key);
    if (value === undefined) continue;
    const entries = typeof value === 'object' && value !== null ? Object.entries(value) : [['0', value] as const];
    const isList = entries.every(([index, text]) => /^\d+$/.test(index) && typeof text === 'string');
    if (!isList || !/^(\[\d*])?$/.test(key.slice(parameter.length))) {
      throw new InvalidChoiceError(`${parameter}: it must be a list of paths, like ${parameter}=a,b.c.`);
    }
    texts = (texts ?? []).concat(entries.map(([, text]) => text as string));
  }
  if (texts && texts.reduce((length, text) => length + text.length + 1, -1) > maxTextLength) {
    throw new InvalidChoiceError(`${parameter}: it is longer than ${maxTextLength} characters.`);
  }
  return texts;
}

function parse(text: string, parameter: Parameter, { maxDepth }: Limits): GraphNode {
  let node: GraphNode;
  try {
    node = parseGraphText(text, 'fetch');
  } catch (error) {
    if (!(error instanceof InvalidGraphError)) throw error;
    // The parser's own example names attributes that this route need not have.
    throw new InvalidChoiceError(
      `${parameter}: ${error.message.replace(/Write it like .*$/, 'Write it like "a, b.c, d(e, f)".')}`,
      { cause: error },
    );
  }
  if (depthOf(node) > maxDepth) throw new InvalidChoiceError(`${parameter}: it is deeper than ${maxDepth} levels.`);
  return node;
}

/** The number of levels below the root. */
function depthOf({ attributes, subtypes }: GraphNode): number {
  let depth = 0;
  for (const { subgraph } of attributes.values()) if (subgraph) depth = Math.max(depth, 1 + depthOf(subgraph));
  for (const { node } of subtypes.values()) depth = Math.max(depth, depthOf(node));
  return depth;
}
