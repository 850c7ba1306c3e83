import type { EntityManager, EntityMetadata, EntityProperty } from '@mikro-orm/core';
import { InvalidGraphError } from '../graph/errors.js';
import type { GraphDefinition } from '../graph/graph-definition.js';
import { type AttributeEntry, type GraphNode, graphNode, WHOLE } from '../graph/graph-node.js';
import { entryOf } from '../orm/memo.js';
import { concreteTypes, hasPolymorphicTarget, isCollection, isToOne, targetsOf } from '../orm/metadata.js';
import { backReferenceOf, isExclusive, isRequired, isWritable, storesOrder } from '../orm/write-metadata.js';
import { demandOf } from '../plan/demand.js';
import { findType } from '../plan/graph-checker.js';
import { runtimeOf } from '../plan/graph-runtime.js';
import { isEmbedded, membersOf } from '../plan/members.js';
import { specialize } from '../plan/subtypes.js';
import { visibilityOf } from '../plan/visibility.js';
import { valueReader } from './values/value-reader.js';
import { checkWriteGraph, isReadOnly, type Purpose } from './write-graph-checker.js';
import type { Field, WriteNode, WriteShape } from './write-plan.js';

interface Level {
  readonly node: GraphNode;
  readonly meta: EntityMetadata;
  /** The type that the node was written for, if that is a base of the level's. */
  readonly declared?: EntityMetadata;
  readonly polymorphic?: boolean;
  /** The other side of the relation that leads here, which that relation decides. */
  readonly wayBack?: string;
  readonly embeddedIn?: { readonly prop: EntityProperty; readonly owner: EntityMetadata; readonly whole: boolean };
}

const NOTHING = graphNode('fetch');
const plans = new WeakMap<object, Map<string, WriteNode>>();

/** The plan of a write graph for the entity `meta`. Throws an `InvalidGraphError` if the graph is none. */
export function writePlanOf(
  em: EntityManager,
  graph: GraphDefinition,
  where: string,
  meta: EntityMetadata,
  purpose: Purpose,
): WriteNode {
  if (graph.choice) {
    throw new InvalidGraphError(
      `${where}: a client chose this graph, so it cannot say what to ${purpose}. Pass one of the server's.`,
    );
  }
  const runtime = runtimeOf(em);
  const checked = runtime.check(graph, where, meta);
  const known = entryOf(plans, checked, () => new Map<string, WriteNode>());
  return entryOf(known, `${purpose} ${meta._id}`, () => {
    checkWriteGraph(checked, purpose, runtime.metadata, where);
    return new WritePlanner(em, purpose).node({ node: checked.node, meta, declared: checked.meta });
  });
}

class WritePlanner {
  readonly #metadata;
  readonly #platform;
  readonly #purpose: Purpose;

  constructor(em: EntityManager, purpose: Purpose) {
    this.#metadata = em.getMetadata();
    this.#platform = em.getPlatform();
    this.#purpose = purpose;
  }

  node(given: Level): WriteNode {
    // The `targetMeta` of a schema is an early copy, which lacks the version among other things.
    const level = given.embeddedIn ? given : { ...given, meta: this.#metadata.get(given.meta.class) };
    return {
      meta: level.meta,
      shapes: concreteTypes(level.meta, this.#metadata).map((type) => this.#shape(type, level)),
    };
  }

  #shape(meta: EntityMetadata, level: Level): WriteShape {
    const { embeddedIn } = level;
    const { node } = specialize(level.node, level.declared ?? level.meta, meta, this.#metadata, embeddedIn?.prop);
    const fields = [...membersOf(meta, embeddedIn?.prop)].flatMap(([name, prop]) => {
      const own = node.attributes.get(name);
      const entry = embeddedIn?.whole && (!own || own.mode === 'unlisted') ? { ...own, ...WHOLE } : own;
      if (!entry || entry.mode === 'omitted' || entry.mode === 'unlisted' || name === level.wayBack) return [];
      const withheld = entry !== own && (!!prop.serializer || visibilityOf(meta, name, prop) !== 'public');
      return [this.#field(meta, name, prop, { entry, withheld, subgraph: subgraphOf(node, name, prop, entry) }, level)];
    });
    const isDeclared = meta === level.meta && !level.polymorphic;
    const listed =
      !meta.abstract && !isReadOnly(meta) && (isDeclared || !!embeddedIn?.whole || this.#lists(level.node, meta));
    return { meta, listed, fields };
  }

  #field(
    meta: EntityMetadata,
    name: string,
    prop: EntityProperty,
    { entry, withheld, subgraph }: { entry: AttributeEntry; withheld: boolean; subgraph: GraphNode | undefined },
    level: Level,
  ): Field {
    const owner = level.embeddedIn?.owner ?? meta;
    // The flattened property of a nullable embeddable is nullable whatever its class says.
    const declared = meta.properties[name]!;
    const writable = isWritable(meta, declared);
    const nullable = !!declared.nullable || declared.persist === false;
    const base = { name, prop, withheld, writable, nullable, required: writable && isRequired(meta, declared) };

    if (isEmbedded(prop)) {
      const embeddedIn = { prop, owner, whole: entry.mode === 'whole' };
      return {
        ...base,
        kind: 'embedded',
        node: this.node({ node: subgraph ?? NOTHING, meta: prop.targetMeta!, embeddedIn }),
      };
    }
    if (!isToOne(prop) && !isCollection(prop)) {
      return { ...base, kind: 'value', read: valueReader(prop.stiMerged ? declared : prop, this.#platform) };
    }

    const below = {
      node: subgraph ?? NOTHING,
      polymorphic: hasPolymorphicTarget(prop),
      wayBack: isExclusive(prop) && this.#purpose === 'write' ? prop.mappedBy || prop.inversedBy : undefined,
    };
    let targets: WriteNode[] | undefined;
    return {
      ...base,
      kind: isToOne(prop) ? 'toOne' : 'collection',
      owner,
      targets: () => (targets ??= targetsOf(prop).map((target) => this.node({ ...below, meta: target }))),
      reaches: !!subgraph,
      links: entry.mode !== 'subgraph',
      backReference: backReferenceOf(prop),
      ordered: storesOrder(prop, this.#metadata) && !subgraph?.window?.orderBy,
      window: subgraph?.window,
    };
  }

  #lists(node: GraphNode, meta: EntityMetadata): boolean {
    const subtypes = [...node.subtypes.values()];
    return subtypes.some(
      (subtype) => findType(subtype.type, this.#metadata)?.class === meta.class || this.#lists(subtype.node, meta),
    );
  }
}

/** The entry's own subgraph with `$recursive` unrolled, but without what `true` adds to it when loading. */
function subgraphOf(
  node: GraphNode,
  name: string,
  prop: EntityProperty,
  { subgraph }: AttributeEntry,
): GraphNode | undefined {
  if (!subgraph?.recursive) return subgraph;
  const attributes = new Map(node.attributes).set(name, { mode: 'subgraph', subgraph });
  return demandOf({ ...node, attributes }, name, prop, false)!.node;
}
