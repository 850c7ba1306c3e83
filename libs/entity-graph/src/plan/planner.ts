import type { EntityMetadata, EntityProperty, MetadataStorage } from '@mikro-orm/core';
import { LimitExceededError } from '../graph/errors.js';
import type { GraphNode } from '../graph/graph-node.js';
import { entryOf } from '../orm/memo.js';
import {
  concreteTypes,
  hasPolymorphicTarget,
  holdsForeignKey,
  isCollection,
  isInHierarchy,
  isStored,
  isToOne,
  targetsOf,
} from '../orm/metadata.js';
import { type Demand, demandOf, MAPPING } from './demand.js';
import { join } from './graph-checker.js';
import { holdsEntities, isEmbedded, membersOf } from './members.js';
import {
  isPartialWindow,
  type Plan,
  type PlanAttribute,
  type PlanNode,
  type RelationAttribute,
  type Shape,
} from './plan.js';
import { specialize } from './subtypes.js';
import { visibilityOf } from './visibility.js';

export interface PlanRequest {
  /** The type of the roots. */
  readonly meta: EntityMetadata;
  /** Checked graphs. The plan loads whatever any of them loads. */
  readonly sources: readonly Source[];
  /** Whether every entity gets all its plain columns, whatever the graphs output. */
  readonly allColumns: boolean;
}

export interface Source {
  readonly node: GraphNode;
  /** The type that the node was written for, if that is a base of the level's. */
  readonly declared?: EntityMetadata;
  /** Whether the entities that it reaches also get what their mapping loads. */
  readonly keepsMappings?: boolean;
}

interface Level {
  readonly meta: EntityMetadata;
  readonly sources: readonly Source[];
  readonly path: string;
  readonly depth: number;
  readonly output: boolean;
  /** The eager relations that led here without being named. */
  readonly eagerTrail: readonly string[];
  readonly embeddedIn?: Pick<PlanAttribute, 'prop' | 'owner' | 'access'>;
}

type Wish = Demand & Pick<Source, 'keepsMappings'>;

/** Two `$recursive` relations in one node multiply each other. */
const MAX_NODES = 5000;

/** Resolves checked graphs into a plan. One planner makes one plan. */
export class Planner {
  readonly #nodes: PlanNode[] = [];
  readonly #relations: RelationAttribute[] = [];
  readonly #metadata: MetadataStorage;
  readonly #request: PlanRequest;
  readonly #maxDepth: number;
  readonly #where: string;
  #cutsEagerCycle = false;

  constructor(metadata: MetadataStorage, request: PlanRequest, maxDepth: number, where: string) {
    this.#metadata = metadata;
    this.#request = request;
    this.#maxDepth = maxDepth;
    this.#where = where;
  }

  plan(): Plan {
    const root = this.#node({ ...this.#request, path: '', depth: 1, output: true, eagerTrail: [] }, false);
    return { root, nodes: this.#nodes.reverse(), relations: this.#relations, cutsEagerCycle: this.#cutsEagerCycle };
  }

  #node(level: Level, polymorphic: boolean): PlanNode {
    const { meta, path, sources } = level;
    const keyOnly = sources.length === 0 && !level.embeddedIn;
    if (!keyOnly) this.#checkSize(level);

    const shared = new Map<string, { nodes: unknown[]; attribute: PlanAttribute }[]>();
    const shapes = (keyOnly ? [meta] : concreteTypes(meta, this.#metadata)).map((type) =>
      this.#shape(type, level, keyOnly, (key, nodes, create) => {
        const candidates = entryOf(shared, key, () => []);
        const same = candidates.find((other) => nodes.every((node, index) => node === other.nodes[index]));
        return (same ?? candidates[candidates.push({ nodes, attribute: create() }) - 1]!).attribute;
      }),
    );
    const node = { meta, path, shapes, keyOnly, typed: polymorphic || (!keyOnly && isInHierarchy(meta)) };
    if (!level.embeddedIn) this.#nodes.push(node);
    return node;
  }

  /** `share` returns the attribute that an earlier shape of the node made from the same things, if there is one. */
  #shape(
    meta: EntityMetadata,
    level: Level,
    keyOnly: boolean,
    share: (key: string, entries: unknown[], create: () => PlanAttribute) => PlanAttribute,
  ): Shape {
    const embedded = level.embeddedIn?.prop;
    const owner = level.embeddedIn?.owner ?? meta;
    const sources = level.sources.map((source) => ({
      ...source,
      ...specialize(source.node, source.declared ?? level.meta, meta, this.#metadata, embedded),
    }));
    const members = [...membersOf(meta, embedded)].map(([name, prop]) => {
      const wishes = sources.flatMap(({ node, all, keepsMappings }) => {
        const demand = demandOf(node, name, prop, all.has(name));
        return demand && this.#follows(demand, prop, level) ? [{ ...demand, keepsMappings }] : [];
      });
      const always = !embedded && (!!prop.primary || (!!prop.version && !keyOnly));
      const visibility = visibilityOf(meta, name, prop);
      const named = always || wishes.some(({ reason }) => reason === 'named');
      const visible = visibility === 'public' || (visibility === 'named' && named);
      return { name, prop, wishes, always, output: level.output && visible && (always || wishes.length > 0) };
    });

    // Nothing tells what the user's code reads, so it gets what it would get without a graph.
    const runsGetter = members.some(({ prop, wishes }) => prop.getter && wishes.length > 0);
    const hasHooks = !!meta.hooks.onLoad?.length || !!meta.hooks.onInit?.length || meta.forceConstructor;
    const allColumns = !keyOnly && (this.#request.allColumns || runsGetter || hasHooks || !!embedded);
    const omits = (name: string): boolean => sources.every(({ node }) => node.attributes.get(name)?.mode === 'omitted');
    const loadsMapping = sources.some(({ node }) => node.semantics === 'load');

    const attributes: PlanAttribute[] = [];
    for (const { name, prop, wishes, always, output } of members) {
      if (wishes.length === 0 && runsGetter && !omits(name)) {
        const demand = demandOf(MAPPING, name, prop, false);
        if (demand && this.#follows(demand, prop, level)) wishes.push({ ...demand, keepsMappings: undefined });
      }
      const isColumn = !prop.lazy && (!holdsEntities(prop) || holdsForeignKey(prop));
      const keepsReferences = loadsMapping || (allColumns && !prop.eager);
      const isReference = isToOne(prop) && !prop.lazy && keepsReferences && !omits(name);
      const isTargetKey = !embedded && !!meta.root.targetKeys?.includes(name);
      if (wishes.length === 0 && !always && !(allColumns && isColumn) && !isReference && !isTargetKey) continue;

      const access = [...(level.embeddedIn?.access ?? []), name];
      const base = { name, access, prop, owner, output, outputName: prop.serializedName ?? name };
      const entries = sources.map(({ node }) => {
        const entry = node.attributes.get(name);
        return entry?.subgraph?.recursive ? node : entry;
      });
      const key = JSON.stringify([name, output, wishes.map(({ reason }) => reason), mappingKey(owner, prop)]);
      attributes.push(share(key, entries, () => this.#attribute(base, wishes, level)));
    }

    for (const name of new Set(sources.flatMap(({ node }) => node.counts))) {
      const { prop } = members.find((member) => member.name === name)!;
      const output = level.output && visibilityOf(meta, name, prop) !== 'hidden';
      const base = { name, access: [name], prop, owner, output, outputName: prop.serializedName ?? name };
      const key = JSON.stringify(['$count', name, output, mappingKey(owner, prop)]);
      attributes.push(share(key, [], () => this.#relation('count', base, [], level)));
    }
    return { meta, attributes, open: loadsMapping || sources.some(({ all }) => all.size > 0) };
  }

  #attribute(base: Omit<PlanAttribute, 'kind'>, wishes: readonly Wish[], level: Level): PlanAttribute {
    const { prop, owner } = base;
    if (isEmbedded(prop)) {
      const below = { ...this.#below(base, wishes, level), meta: prop.targetMeta!, embeddedIn: base };
      return { ...base, kind: 'embedded', node: this.#node(below, false) };
    }
    if (isCollection(prop)) return this.#relation('collection', base, wishes, level);
    if (isToOne(prop) && (!holdsForeignKey(prop) || isStored(owner, prop))) {
      return this.#relation('toOne', base, prop.mapToPk ? [] : wishes, level, wishes.length === 0);
    }
    return { ...base, kind: isStored(owner, prop) ? 'column' : 'computed' };
  }

  #relation(
    kind: RelationAttribute['kind'],
    base: Omit<PlanAttribute, 'kind'>,
    wishes: readonly Wish[],
    level: Level,
    incidental = false,
  ): RelationAttribute {
    const below = this.#below(base, wishes, level);
    const polymorphic = hasPolymorphicTarget(base.prop);
    // A graph that wants the whole collection wins over one that wants a part.
    const windows = wishes.map(({ node }) => node?.window);
    const window = windows.length === 1 || windows.every(isPartialWindow) ? windows[0] : undefined;
    const targets = targetsOf(base.prop).map((target) =>
      this.#node({ ...below, meta: this.#metadata.get(target.class) }, polymorphic),
    );
    const relation = { ...base, kind, path: below.path, targets, window, incidental };
    this.#relations.push(relation);
    return relation;
  }

  #below(
    { name, prop, output }: Omit<PlanAttribute, 'kind'>,
    wishes: readonly Wish[],
    level: Level,
  ): Omit<Level, 'meta'> {
    const sources: Source[] = wishes.flatMap(({ node, keepsMappings }) => (node ? [{ node, keepsMappings }] : []));
    if (sources.some(({ keepsMappings }) => keepsMappings)) sources.push({ node: MAPPING });
    const implicit = wishes.every(({ reason }) => reason === 'mapping');
    return {
      sources,
      path: join(level.path, name),
      depth: level.depth + 1,
      output: output && !prop.serializer,
      eagerTrail: !implicit ? [] : holdsEntities(prop) ? [...level.eagerTrail, eagerKey(prop)] : level.eagerTrail,
    };
  }

  /** An eager relation is not followed a second time, or the number of statements would depend on the rows. */
  #follows({ reason }: Demand, prop: EntityProperty, level: Level): boolean {
    const repeats = reason === 'mapping' && holdsEntities(prop) && level.eagerTrail.includes(eagerKey(prop));
    this.#cutsEagerCycle ||= repeats;
    return !repeats;
  }

  #checkSize({ depth, path }: Level): void {
    const subject = `${this.#where}: the graph of ${this.#request.meta.className}`;
    if (depth - 1 > this.#maxDepth) {
      const advice = 'Make it shallower, or raise limits.maxDepth.';
      throw new LimitExceededError(
        'maxDepth',
        `${subject} is deeper than ${this.#maxDepth} levels at "${path}". ${advice}`,
      );
    }
    if (this.#nodes.length > MAX_NODES) {
      throw new LimitExceededError(
        'maxDepth',
        `${subject} unfolds into more than ${MAX_NODES} levels. Lower $recursive.`,
      );
    }
  }
}

function eagerKey(prop: EntityProperty): string {
  return `${prop.name}:${prop.mappedBy}:${prop.targetMeta!.className}`;
}

/** Subclasses have copies of their base's properties, and siblings may map one name in different ways. */
function mappingKey(owner: EntityMetadata, prop: EntityProperty): unknown[] {
  let table = owner;
  while (table.tptParent?.properties[prop.name]) table = table.tptParent;
  const { fieldNames, type, mappedBy, pivotTable, serializedName, lazy, ref } = prop;
  return [
    table.tableName,
    fieldNames,
    type,
    mappedBy,
    pivotTable,
    serializedName,
    lazy,
    ref,
    String(prop.serializer),
    String(prop.formula),
  ];
}
