import type { EntityMetadata, EntityName, EntityProperty, MetadataStorage } from '@mikro-orm/core';
import { InvalidGraphError } from '../graph/errors.js';
import { type AttributeEntry, type GraphNode, typeName, type TypeReference } from '../graph/graph-node.js';
import { suggestion } from '../graph/suggestion.js';
import {
  concreteTypes,
  discoveredMeta,
  entityClassOf,
  hasPolymorphicTarget,
  isCollection,
  isKindOf,
  isToOne,
  targetsOf,
} from '../orm/metadata.js';
import { holdsEntities, isEmbedded, membersOf } from './members.js';
import { findWindowFault } from './window-checker.js';

/** Where a node stands: the types that it describes, and the property that leads to it. */
interface Place {
  readonly types: readonly EntityMetadata[];
  readonly path: string;
  readonly via?: EntityProperty;
}

/** Throws an `InvalidGraphError` for the first thing in a graph that does not fit the mapping. */
export class GraphChecker {
  readonly #metadata: MetadataStorage;
  readonly #root: EntityMetadata;
  readonly #where: string;

  constructor(metadata: MetadataStorage, root: EntityMetadata, where: string) {
    this.#metadata = metadata;
    this.#root = root;
    this.#where = where;
  }

  check(node: GraphNode): void {
    if (node.recursive) this.#fail('$recursive belongs under a relation to the same entity, not at the root.');
    this.#node(node, { types: [this.#root], path: '' });
  }

  #node(node: GraphNode, place: Place): void {
    if (node.window) this.#window(node, place);
    for (const root of node.fragmentRoots) {
      const meta = findType(root, this.#metadata);
      const fits = (type: EntityMetadata): boolean =>
        meta ? isKindOf(type, meta, this.#metadata) : type.class.prototype instanceof entityClassOf(root as EntityName);
      if (!place.types.every(fits)) {
        const hint = 'Use a graph of that entity, or list a graph of a subtype under $subtypes.';
        this.#fail(
          `${this.#name(place.path)} holds ${names(place.types)}, but has a graph of ${typeName(root)}. ${hint}`,
        );
      }
    }
    for (const [name, entry] of node.attributes) {
      for (const prop of this.#props(name, place, entry)) this.#entry(entry, prop, join(place.path, name), place);
    }
    for (const name of node.counts) {
      if (!this.#props(name, place).every(isCollection)) {
        this.#fail(`$count needs a collection, and ${this.#name(join(place.path, name))} is none.`);
      }
    }
    for (const { type, node: subgraph } of node.subtypes.values()) {
      if (subgraph.window ?? subgraph.recursive) {
        this.#fail(`the graph of subtype ${typeName(type)} has a $ key that belongs on the relation itself.`);
      }
      this.#node(subgraph, { ...place, types: [this.#subtype(type, place)] });
    }
  }

  #entry({ mode, subgraph }: AttributeEntry, prop: EntityProperty, path: string, parent: Place): void {
    if (mode === 'omitted' && (prop.primary || prop.version)) {
      const role = prop.primary ? 'key' : 'version';
      this.#fail(`${this.#name(path)} is the ${role}, which is always loaded. To withhold it, map it as hidden.`);
    }
    if (mode === 'ref' && !isToOne(prop) && !isCollection(prop)) {
      this.#fail(`${this.#name(path)} is not a relation, so it cannot be 'ref'. Use true.`);
    }
    if (!subgraph) return;
    if (!holdsEntities(prop) && !isEmbedded(prop)) {
      const kind = prop.mapToPk ? 'mapped to its key' : 'a plain column';
      this.#fail(`${this.#name(path)} is ${kind}, so it cannot have a subgraph. Use true.`);
    }

    const types = targetsOf(prop);
    if (subgraph.recursive) {
      const isSelf = (type: EntityMetadata): boolean =>
        parent.types.every((own) => isKindOf(type, own, this.#metadata));
      if (!holdsEntities(prop) || !types.every(isSelf)) {
        this.#fail(
          `$recursive needs a relation to ${names(parent.types)}, but ${this.#name(path)} holds ${names(types)}.`,
        );
      }
    }
    this.#node(subgraph, { types, path, via: prop });
  }

  #window({ window }: GraphNode, { path, via }: Place): void {
    const key = `$${Object.keys(window!)[0]}`;
    if (!via || !isCollection(via)) {
      const instead = via ? '' : ` Pass the finder's own options for the roots.`;
      this.#fail(`${key} belongs on a collection, and ${via ? this.#name(path) : 'the root'} is none.${instead}`);
    }
    if (hasPolymorphicTarget(via) && (window!.where ?? window!.orderBy)) {
      this.#fail(`${this.#name(path)} holds several entities, so it takes no $where or $orderBy.`);
    }
    const fault = findWindowFault(window!, via.targetMeta!);
    if (fault) this.#fail(`${this.#name(path)}: ${fault}`);
  }

  /** The property on each of the place's types. An omission may also name what only subtypes have. */
  #props(name: string, place: Place, entry?: AttributeEntry): EntityProperty[] {
    const embedded = place.via && isEmbedded(place.via) ? place.via : undefined;
    const find = (type: EntityMetadata): EntityProperty[] => {
      const prop = membersOf(type, embedded).get(name);
      return prop ? [prop] : [];
    };
    const own = place.types.flatMap(find);
    if (own.length === place.types.length) return own;

    const subtypes = this.#subtypesAt(place).filter((type) => find(type).length > 0);
    if (subtypes.length > 0 && (entry?.mode === 'omitted' || entry?.mode === 'unlisted')) return subtypes.flatMap(find);

    const known = place.types.flatMap((type) => [...membersOf(type, embedded).keys()]);
    const hint =
      subtypes.length > 0
        ? `Only ${names(subtypes)} has it: list it under $subtypes.`
        : (suggestion(name, known, join(place.path, '')) ?? `${names(place.types)} has ${known.join(', ')}.`);
    return this.#fail(`${this.#root.className} has no attribute "${join(place.path, name)}". ${hint}`);
  }

  #subtype(type: TypeReference, place: Place): EntityMetadata {
    const meta = findType(type, this.#metadata);
    const fits = (declared: EntityMetadata): boolean =>
      !!meta && (isKindOf(meta, declared, this.#metadata) || !!declared.polymorphs?.includes(meta));
    if (meta && place.types.some(fits)) return meta;

    const known = this.#subtypesAt(place).map(({ className }) => className);
    const hint = suggestion(typeName(type), known) ?? `It can hold ${known.join(', ')}.`;
    return this.#fail(`${typeName(type)} is not a subtype of what ${this.#name(place.path)} holds. ${hint}`);
  }

  #subtypesAt(place: Place): EntityMetadata[] {
    return place.types.flatMap((type) => concreteTypes(type, this.#metadata));
  }

  #name(path: string): string {
    return path ? `${this.#root.className}'s "${path}"` : this.#root.className;
  }

  #fail(message: string): never {
    throw new InvalidGraphError(`${this.#where}: ${message}`);
  }
}

export function findType(type: TypeReference, metadata: MetadataStorage): EntityMetadata | undefined {
  if (typeof type !== 'string') return discoveredMeta(type, metadata);
  return [...metadata.getAll().values()].find(({ className }) => className === type);
}

export function join(path: string, name: string): string {
  return path ? `${path}.${name}` : name;
}

function names(types: readonly EntityMetadata[]): string {
  return types.map(({ className }) => className).join(' or ');
}
