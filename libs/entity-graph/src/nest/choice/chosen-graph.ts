import { type AttributeEntry, type GraphNode, graphNode, REF } from '../../graph/graph-node.js';
import { entryOf } from '../../orm/memo.js';
import { assemble, type Listing } from './graph-assembly.js';
import type { Member, Offer, OfferedShape, Relation } from './offer.js';
import { COUNTS, isEmpty, isOfType } from './selection-check.js';

/** What the two parameters say about one level, in the client's names. A repeated parameter gives several nodes. */
export interface Selection {
  /** Absent without the parameter, in which case the relations are the route's. */
  readonly include: readonly GraphNode[] | undefined;
  readonly fields: readonly GraphNode[];
}

const NO_COLUMNS = graphNode('fetch');

/** What the two parameters say about one member. */
interface Mention {
  readonly include: readonly AttributeEntry[] | undefined;
  readonly fields: readonly AttributeEntry[];
  /** Whether `fields` narrows the member's level. */
  readonly narrowed: boolean;
}

/**
 * A fetch graph that lists what a checked selection chooses. It is made of the offer alone, in the offer's order, so
 * nothing of the client's text is in it, and all the ways to say one thing share a plan.
 */
export function chosenNode(offer: Offer, selection: Selection): GraphNode {
  const entries = new Map<Member, { mention: Mention; entry: AttributeEntry | undefined }[]>();
  const sharedEntry = (member: Member, mention: Mention): AttributeEntry | undefined => {
    const made = entryOf(entries, member, () => []);
    const same = made.find((other) => areSame(other.mention, mention));
    return (same ?? made[made.push({ mention, entry: entryFor(member, mention) }) - 1]!).entry;
  };

  const listings = offer.shapes.map((shape): Listing => {
    const include = selection.include?.flatMap((node) => nodesFor(shape, node));
    const fields = selection.fields.flatMap((node) => nodesFor(shape, node));
    const narrowed = fields.some((node) => namesColumns(node, offer));
    const attributes = new Map<string, AttributeEntry>();
    for (const [name, member] of shape.members) {
      const entry = sharedEntry(member, {
        include: include && mentions(include, name),
        fields: mentions(fields, name),
        narrowed,
      });
      if (entry) attributes.set(member.name, entry);
    }

    const counted = mentions(fields, COUNTS);
    const counts = [...shape.counts].filter(
      ([name, { standard }]) =>
        (standard && !narrowed) ||
        counted.some(({ mode, subgraph }) => mode === 'whole' || subgraph!.attributes.has(name)),
    );
    return { ...shape, attributes, counts: counts.map(([, { name }]) => name) };
  });
  return assemble(offer.meta, listings);
}

function entryFor(member: Member, mention: Mention): AttributeEntry | undefined {
  const isNamed = mention.fields.length > 0 || !!mention.include?.length;
  if (member.kind === 'relation') return relationEntry(member, mention, isNamed);

  const isWanted = member.standard && !mention.narrowed;
  if (member.kind === 'column') return isNamed || isWanted ? member.entry : undefined;
  if (!isNamed && !isWanted) return undefined;
  const selection = selectionBelow(mention);
  // An embeddable that only leads to an included relation shows none of its own columns.
  const fields = isWanted || mention.fields.length > 0 ? selection.fields : [NO_COLUMNS];
  return { mode: 'subgraph', subgraph: chosenNode(member.below, { ...selection, fields }) };
}

/** A relation that `fields` names or passes through is included, since its fields could not be shown otherwise. */
function relationEntry(
  { standard, included }: Relation,
  mention: Mention,
  isNamed: boolean,
): AttributeEntry | undefined {
  if (!isNamed && (mention.include || !standard)) return undefined;
  const selection = selectionBelow(mention);
  // Whatever only `allow` offers is reached under its $ keys, by either parameter.
  const needsMore = standard && selection.fields.some((node) => goesBeyond(standard.below, node));
  const { below, window } = standard && !mention.include?.length && !needsMore ? standard : included;
  return below.keyOnly ? REF : { mode: 'subgraph', subgraph: { ...chosenNode(below, selection), window } };
}

/** Whether `fields` asks for more at a level, or below it, than the route's graph has there. */
function goesBeyond(offer: Offer, fields: GraphNode): boolean {
  const exceeds = (member: Member | undefined, { subgraph }: AttributeEntry): boolean => {
    if (member?.kind === 'relation' && !member.standard) return true;
    const below = member?.kind === 'relation' ? member.standard!.below : member?.kind === 'embeddable' && member.below;
    return !!below && !!subgraph && goesBeyond(below, subgraph);
  };
  return (
    offer.keyOnly ||
    offer.shapes.some((shape) =>
      nodesFor(shape, fields).some(({ attributes }) =>
        [...attributes].some(([name, entry]) => exceeds(shape.members.get(name), entry)),
      ),
    )
  );
}

function selectionBelow({ include, fields }: Mention): Selection {
  const subgraphs = (entries: readonly AttributeEntry[]): GraphNode[] =>
    entries.flatMap(({ subgraph }) => subgraph ?? []);
  return { include: include && subgraphs(include), fields: subgraphs(fields) };
}

/** The node, and what it says about the subtypes that the shape is of. */
function nodesFor(shape: OfferedShape, node: GraphNode): GraphNode[] {
  const matching = [...node.subtypes].filter(([type]) => isOfType(shape, type));
  return [node, ...matching.flatMap(([, subtype]) => nodesFor(shape, subtype.node))];
}

/** A path that only passes through a level, as `customer.email` does through the root, does not narrow it. */
function namesColumns(node: GraphNode, { shapes }: Offer): boolean {
  const isRelation = (name: string): boolean => shapes.some(({ members }) => members.get(name)?.kind === 'relation');
  return isEmpty(node) || [...node.attributes].some(([name, { mode }]) => mode === 'whole' || !isRelation(name));
}

function mentions(nodes: readonly GraphNode[], name: string): AttributeEntry[] {
  return nodes.flatMap(({ attributes }) => attributes.get(name) ?? []);
}

function areSame(left: Mention, right: Mention): boolean {
  const equal = (one: readonly unknown[] = [], other: readonly unknown[] = []): boolean =>
    one.length === other.length && one.every((entry, index) => entry === other[index]);
  return left.narrowed === right.narrowed && equal(left.include, right.include) && equal(left.fields, right.fields);
}
