import type { EntityMetadata } from '@mikro-orm/core';
import {
  type FieldNode,
  type GraphQLNamedType,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
  isAbstractType,
  isLeafType,
} from 'graphql';
import { type AttributeEntry, type GraphNode, REF } from '../graph/graph-node.js';
import { chosenNode } from '../nest/choice/chosen-graph.js';
import { InvalidChoiceError } from '../nest/choice/errors.js';
import { assemble, type Listing } from '../nest/choice/graph-assembly.js';
import type { Member, Offer, OfferedShape } from '../nest/choice/offer.js';
import { COUNTS } from '../nest/choice/selection-check.js';
import { entryOf } from '../orm/memo.js';
import { declaredProperties, hasOwnToJSON } from '../orm/metadata.js';
import { join } from '../plan/graph-checker.js';
import { entitySelections, type Selections } from './entity-selections.js';
import { collectFields } from './field-collection.js';
import { parentColumnsOf } from './parent-columns.js';
import type { SchemaMap } from './schema-map.js';

/** What a query asks of one class at one level. */
interface Wishes {
  /** By output name. */
  readonly selected: Map<string, Selections>;
  readsParent: boolean;
}

/**
 * Turns the selection set of one resolver into a fetch graph. The graph is made of the offer alone and in its order,
 * so it is no larger than the offer, and all the queries that need the same data share a plan.
 */
export class SelectionReader {
  readonly #ids = new Map<object, number>();
  readonly #entries = new Map<Member, Map<string, AttributeEntry>>();

  constructor(
    private readonly map: SchemaMap,
    private readonly info: GraphQLResolveInfo,
  ) {}

  /** Throws for a field that is not on offer. It is `undefined` if the resolver's type does not lead to the entity. */
  read(offer: Offer): GraphNode | undefined {
    const selections = entitySelections(
      this.map,
      this.info,
      offer.shapes.map(({ meta }) => meta),
    );
    return selections && this.#level(offer, selections, '');
  }

  #level(offer: Offer, selections: Selections, path: string): GraphNode {
    return assemble(
      offer.meta,
      offer.shapes.map((shape) => this.#listing(shape, selections, path)),
    );
  }

  #listing(shape: OfferedShape, selections: Selections, path: string): Listing {
    const { selected, readsParent } = this.#wishes(shape.meta, selections);
    for (const name of selected.keys()) {
      if (!shape.members.has(name) && hasAttribute(shape.meta, name)) refuse(join(path, name));
    }

    const columns = readsParent && !shape.meta.embeddable ? parentColumnsOf(shape.meta) : undefined;
    const attributes = new Map(columns);
    for (const [name, member] of shape.members) {
      const below = selected.get(name);
      // Beside the plain columns, the user's code gets the lazy ones that the route's graph lists.
      const isExpected =
        readsParent && member.standard === true && member.kind === 'column' && member.attribute.kind === 'column';
      const entry = below ? this.#entry(member, below, join(path, name)) : isExpected ? member.entry : undefined;
      if (!entry) continue;
      const staysWhole = !!columns?.has(member.name) && canWiden(member, below);
      attributes.set(member.name, staysWhole ? { ...entry, mode: 'whole' } : entry);
    }
    return { ...shape, attributes, counts: this.#counts(shape, selected.get(COUNTS), join(path, COUNTS)) };
  }

  #wishes(meta: EntityMetadata, selections: Selections): Wishes {
    const wishes: Wishes = { selected: new Map(), readsParent: false };
    for (const [named, nodes] of selections) {
      const types = this.#typesFor(named, meta);
      // Only the user's `resolveType` can tell, and it may read anything.
      wishes.readsParent ||= isAbstractType(named) && types.length > 0 && this.map.typesFor(named, meta).length !== 1;
      for (const type of types) {
        const bindings = this.map.bindingsOf(type, meta);
        for (const [name, below] of collectFields(nodes, type, this.info)) {
          const binding = bindings.get(name)!;
          wishes.readsParent ||= binding.readsParent;
          if (binding.outputName === undefined) continue;
          const known = entryOf(
            entryOf(wishes.selected, binding.outputName, () => new Map()),
            binding.type,
            () => new Set(),
          );
          for (const node of below) known.add(node);
        }
      }
    }
    return wishes;
  }

  /** The object types that an instance of `meta` may turn out to be. */
  #typesFor(type: GraphQLNamedType, meta: EntityMetadata): readonly GraphQLObjectType[] {
    const possible = this.map.possibleTypes(type);
    const known = isAbstractType(type) ? this.map.typesFor(type, meta) : possible;
    return known.length > 0 ? known : possible.filter((one) => !this.map.isEntityType(one));
  }

  /** Classes that are asked the same of a member share its entry, and so its statement. */
  #entry(member: Member, selections: Selections, path: string): AttributeEntry {
    if (member.kind === 'column') return member.entry;
    const idOf = (node: FieldNode): number => entryOf(this.#ids, node, () => this.#ids.size);
    const key = [...selections].map(([type, nodes]) => `${type.name}:${[...nodes].map(idOf).join()}`).join(' ');
    return entryOf(
      entryOf(this.#entries, member, () => new Map()),
      key,
      () => {
        const { below, window } =
          member.kind === 'relation' ? member.included : { below: member.below, window: undefined };
        // A scalar such as JSON sends its value as it is, so that gets what is on offer and no more.
        const isScalar = [...selections.keys()].some(isLeafType);
        const node = isScalar
          ? chosenNode(below, { include: undefined, fields: [] })
          : this.#level(below, selections, path);
        const needsRow = !isScalar && (!hasOnlyKeys(node, below) || [...selections.keys()].some(isAbstractType));
        return below.keyOnly && !needsRow ? REF : { mode: 'subgraph', subgraph: { ...node, window } };
      },
    );
  }

  #counts({ counts }: OfferedShape, selections: Selections | undefined, path: string): string[] {
    const names = [...(selections ?? [])].flatMap(([type, nodes]) =>
      isLeafType(type)
        ? [...counts.keys()]
        : this.map.possibleTypes(type).flatMap((one) => [...collectFields(nodes, one, this.info).keys()]),
    );
    for (const name of names) if (!counts.has(name)) refuse(join(path, name));
    return [...counts].filter(([name]) => names.includes(name)).map(([, { name }]) => name);
  }
}

/** An embeddable can hold more than was selected, unless it is sent as one scalar or would become its own `toJSON`. */
function canWiden(member: Member, selections: Selections | undefined): boolean {
  if (member.kind !== 'embeddable' || [...(selections?.keys() ?? [])].some(isLeafType)) return false;
  return !member.below.shapes.some(({ meta }) => hasOwnToJSON(meta));
}

function hasAttribute(meta: EntityMetadata, outputName: string): boolean {
  return declaredProperties(meta).some(({ name, serializedName }) => (serializedName ?? name) === outputName);
}

function hasOnlyKeys({ attributes, subtypes }: GraphNode, offer: Offer): boolean {
  const isKey = (name: string): boolean => offer.shapes.some(({ meta }) => meta.primaryKeys.includes(name));
  return [...attributes.keys()].every(isKey) && [...subtypes.values()].every(({ node }) => hasOnlyKeys(node, offer));
}

/** A hidden property and one outside the allowed graph get the same words. */
function refuse(path: string): never {
  throw new InvalidChoiceError(`"${path}" is not a field that can be selected here.`);
}
