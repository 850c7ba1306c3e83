import { inspect } from 'node:util';
import { Utils } from '@mikro-orm/core';
import { InvalidGraphError } from './errors.js';
import { union } from './graph-algebra.js';
import { definitionOf, type GraphDefinition } from './graph-definition.js';
import { GraphDraft } from './graph-draft.js';
import {
  type AttributeEntry,
  type CollectionWindow,
  type GraphNode,
  graphNode,
  NESTING_CEILING,
  OMITTED,
  REF,
  type Semantics,
  type SubtypeEntry,
  typeName,
  WHOLE,
} from './graph-node.js';
import { suggestion } from './suggestion.js';

const KEYS = ['$all', '$subtypes', '$recursive', '$where', '$orderBy', '$limit', '$offset', '$count'];

/** Reads a list of paths or an object into a node. Whether the names exist is for the plan to say. */
export function readSpec(spec: unknown, semantics: Semantics, entityName: string): Omit<GraphDefinition, 'entity'> {
  if (Array.isArray(spec)) return { node: readPaths(spec, semantics, entityName) };
  const reader = new ObjectReader(semantics, entityName);
  return { node: reader.read(spec, []), choice: reader.choice };
}

export function splitPath(path: unknown, entityName: string): string[] {
  const names = typeof path === 'string' ? path.split('.') : [''];
  if (names.length > NESTING_CEILING || names.some((name) => name === '' || name.startsWith('$'))) {
    throw new InvalidGraphError(`Graph of ${entityName}: ${inspect(path)} is not a path such as "lines.track".`);
  }
  return names;
}

function readPaths(paths: readonly unknown[], semantics: Semantics, entityName: string): GraphNode {
  const root = new GraphDraft();
  for (const path of paths) {
    const names = splitPath(path, entityName);
    const last = names.pop()!;
    names.reduce((draft, name) => draft.subgraph(name), root).addWhole(last);
  }
  return root.toNode(semantics);
}

class ObjectReader {
  choice: GraphDefinition['choice'];
  readonly #semantics: Semantics;
  readonly #entityName: string;

  constructor(semantics: Semantics, entityName: string) {
    this.#semantics = semantics;
    this.#entityName = entityName;
  }

  read(spec: unknown, path: readonly string[]): GraphNode {
    if (!isPlainObject(spec)) this.#fail(path, 'a list of paths or an object', spec);
    if (path.length >= NESTING_CEILING) this.#fail(path.slice(0, 3), 'an object that does not contain itself', '…');

    const attributes = new Map<string, AttributeEntry>();
    for (const [name, value] of Object.entries(spec)) {
      if (name.startsWith('$') && !KEYS.includes(name)) {
        const hint = suggestion(name, KEYS) ?? `The keys are ${KEYS.join(', ')}.`;
        throw new InvalidGraphError(
          `Graph of ${this.#entityName}: unknown key "${[...path, name].join('.')}". ${hint}`,
        );
      }
      if (!name.startsWith('$') && value !== undefined) attributes.set(name, this.#entry(value, [...path, name]));
    }

    const option = <Value>(key: string, expected: string, accepts: (value: unknown) => boolean): Value | undefined => {
      if (spec[key] !== undefined && !accepts(spec[key])) this.#fail([...path, key], expected, spec[key]);
      return spec[key] as Value | undefined;
    };
    const window: CollectionWindow = Object.fromEntries(
      Object.entries({
        where: copyData(option('$where', 'a condition object', isObject)),
        orderBy: copyData(option('$orderBy', 'an object or a list of objects', (v) => [v].flat().every(isObject))),
        limit: option('$limit', 'a whole number, 0 or more', isCount),
        offset: option('$offset', 'a whole number, 0 or more', isCount),
      }).filter(([, value]) => value !== undefined),
    );
    const isNames = (value: unknown): boolean => Array.isArray(value) && value.every((v) => typeof v === 'string');

    return graphNode(this.#semantics, {
      attributes,
      all: option('$all', 'true or false', (value) => typeof value === 'boolean') ?? false,
      counts: [...new Set(option<string[]>('$count', 'a list of collection names', isNames))],
      recursive: option('$recursive', 'a whole number, 1 or more', (value) => isCount(value) && value !== 0),
      subtypes: this.#subtypes(option('$subtypes', 'a list of graphs', Array.isArray) ?? [], [...path, '$subtypes']),
      window: Object.keys(window).length > 0 ? window : undefined,
    });
  }

  #entry(value: unknown, path: readonly string[]): AttributeEntry {
    if (typeof value === 'boolean') return value ? WHOLE : OMITTED;
    if (value === 'ref') return REF;
    if (isPlainObject(value)) return { mode: 'subgraph', subgraph: this.read(value, path) };

    const { entity, node } =
      this.#fragment(value) ?? this.#fail(path, `true, false, 'ref', an object or a graph`, value);
    return { mode: 'subgraph', subgraph: entity ? { ...node, fragmentRoots: [entity, ...node.fragmentRoots] } : node };
  }

  #subtypes(graphs: readonly unknown[], path: readonly string[]): Map<string, SubtypeEntry> {
    const subtypes = new Map<string, SubtypeEntry>();
    for (const graph of graphs) {
      const { entity, node } = this.#fragment(graph) ?? {};
      if (!entity || !node) this.#fail(path, 'graphs made by load, fetch or parse', graph);
      const earlier = subtypes.get(typeName(entity));
      subtypes.set(typeName(entity), { type: entity, node: earlier ? union(earlier.node, node) : node });
    }
    return subtypes;
  }

  #fragment(value: unknown): GraphDefinition | undefined {
    const definition = isObject(value) ? definitionOf(value) : undefined;
    if (definition?.choice) this.choice = {};
    return definition;
  }

  #fail(path: readonly string[], expected: string, value: unknown): never {
    const subject = path.length > 0 ? `"${path.join('.')}"` : 'the spec';
    const found = inspect(value, { depth: 0 });
    throw new InvalidGraphError(`Graph of ${this.#entityName}: ${subject} must be ${expected}, not ${found}.`);
  }
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Any other object, such as a set or a promise, would pass for an empty spec. */
function isPlainObject(value: unknown): value is Record<string, unknown> {
  return isObject(value) && Object.getPrototypeOf(Object.getPrototypeOf(value) ?? Object.prototype) === null;
}

function isCount(value: unknown): boolean {
  return Number.isSafeInteger(value) && (value as number) >= 0;
}

/** Copies what the caller could change later. Raw fragments, which are also used as symbol keys, stay as they are. */
export function copyData<Value>(value: Value): Value {
  if (Array.isArray(value)) return value.map(copyData) as Value;
  if (value instanceof Date) return new Date(value) as Value;
  if (!Utils.isPlainObject(value)) return value;
  return Object.fromEntries(Reflect.ownKeys(value).map((key) => [key, copyData(Reflect.get(value, key))])) as Value;
}
