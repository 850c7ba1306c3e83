import type { EntityMetadata, EntityProperty, MetadataStorage } from '@mikro-orm/core';
import { LimitExceededError } from '../graph/errors.js';
import type { GraphNode } from '../graph/graph-node.js';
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
import { AttributePool } from './attribute-pool.js';
import { MAPPING } from './demand.js';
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
import { wantedMembers, type Wish, type Wisher } from './wanted-members.js';

export interface PlanRequest {
  readonly metadata: MetadataStorage;
  /** The type of the roots. */
  readonly meta: EntityMetadata;
  /** Checked graphs. The plan loads whatever any of them loads. */
  readonly sources: readonly Source[];
  /** Whether every entity gets all its plain columns, whatever the graphs output. */
  readonly allColumns: boolean;
  readonly maxDepth: number;
  readonly where: string;
}

interface Source extends Pick<Wisher, 'keepsMappings'> {
  readonly node: GraphNode;
  /** The type that the node was written for, if that is a base of the level's. */
  readonly declared?: EntityMetadata;
}

interface Level {
  readonly meta: EntityMetadata;
  readonly sources: readonly Source[];
  readonly path: string;
  readonly depth: number;
  readonly output: boolean;
  /** The eager relations that led here without being named. */
  readonly eagerTrail: readonly string[];
  readonly embeddedIn?: AttributeBase;
}

type AttributeBase = Omit<PlanAttribute, 'kind'>;

/** Two `$recursive` relations in one node multiply each other. */
const MAX_NODES = 5000;

/** Resolves checked graphs into a plan. One planner makes one plan. */
export class Planner {
  readonly #nodes: PlanNode[] = [];
  readonly #relations: RelationAttribute[] = [];
  #cutsEagerCycle = false;

  constructor(private readonly request: PlanRequest) {}

  plan(): Plan {
    const { meta, sources } = this.request;
    const root = this.#node({ meta, sources, path: '', depth: 0, output: true, eagerTrail: [] }, false);
    return { root, nodes: this.#nodes.reverse(), relations: this.#relations, cutsEagerCycle: this.#cutsEagerCycle };
  }

  #node(level: Level, polymorphic: boolean): PlanNode {
    const { meta, path, sources } = level;
    const keyOnly = sources.length === 0 && !level.embeddedIn;
    if (!keyOnly) this.#checkSize(level);

    const pool = new AttributePool();
    const types = keyOnly ? [meta] : concreteTypes(meta, this.request.metadata);
    const shapes = types.map((type) => this.#shape(type, level, keyOnly, pool));
    const node = { meta, path, shapes, keyOnly, typed: polymorphic || (!keyOnly && isInHierarchy(meta)) };
    if (!level.embeddedIn) this.#nodes.push(node);
    return node;
  }

  #shape(meta: EntityMetadata, level: Level, keyOnly: boolean, pool: AttributePool): Shape {
    const { metadata, allColumns } = this.request;
    const { prop: embedded, owner = meta, access = [] } = level.embeddedIn ?? {};
    const members = membersOf(meta, embedded);
    const wishers = level.sources.map(({ node, declared = level.meta, keepsMappings }): Wisher => {
      return { ...specialize(node, declared, meta, metadata, embedded), keepsMappings };
    });
    const baseOf = (name: string, isShown: boolean): AttributeBase => {
      const prop = members.get(name)!;
      const outputName = prop.serializedName ?? name;
      return { name, access: [...access, name], prop, owner, output: level.output && isShown, outputName };
    };

    const follows = (prop: EntityProperty): boolean => this.#follows(prop, level);
    const attributes = wantedMembers({ meta, members, wishers, keyOnly, allColumns, follows }).map(
      ({ name, wishes, isShown }) => {
        const base = baseOf(name, isShown);
        const origins = [...wishes.map(({ reason }) => reason), ...wishers.map(({ node }) => originOf(node, name))];
        return pool.share(base, origins, () => this.#attribute(base, wishes, level));
      },
    );
    for (const name of new Set(wishers.flatMap(({ node }) => node.counts))) {
      const base = baseOf(name, visibilityOf(meta, name, members.get(name)!) !== 'hidden');
      attributes.push(pool.share(base, ['count'], () => this.#relation('count', base, [], level)));
    }
    return { meta, attributes, open: wishers.some(({ node, all }) => node.semantics === 'load' || all.size > 0) };
  }

  #attribute(base: AttributeBase, wishes: readonly Wish[], level: Level): PlanAttribute {
    const { prop, owner } = base;
    if (isEmbedded(prop)) {
      const below = { ...levelBelow(level, base, wishes), meta: prop.targetMeta!, embeddedIn: base };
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
    base: AttributeBase,
    wishes: readonly Wish[],
    level: Level,
    incidental = false,
  ): RelationAttribute {
    const below = levelBelow(level, base, wishes);
    const targets = targetsOf(base.prop).map((target) =>
      this.#node({ ...below, meta: this.request.metadata.get(target.class) }, hasPolymorphicTarget(base.prop)),
    );
    // A graph that wants the whole collection wins over one that wants a part.
    const windows = wishes.map(({ node }) => node?.window);
    const window = windows.length === 1 || windows.every(isPartialWindow) ? windows[0] : undefined;
    const relation = { ...base, kind, path: below.path, targets, window, incidental };
    this.#relations.push(relation);
    return relation;
  }

  /** An eager relation is not followed a second time, or the number of statements would depend on the rows. */
  #follows(prop: EntityProperty, level: Level): boolean {
    const repeats = holdsEntities(prop) && level.eagerTrail.includes(eagerKey(prop));
    this.#cutsEagerCycle ||= repeats;
    return !repeats;
  }

  #checkSize({ depth, path }: Level): void {
    const { where, meta, maxDepth } = this.request;
    const fail = (fault: string): never => {
      throw new LimitExceededError('maxDepth', `${where}: the graph of ${meta.className} ${fault}`);
    };
    if (depth > maxDepth) fail(`is deeper than ${maxDepth} levels at "${path}". Shorten it, or raise limits.maxDepth.`);
    if (this.#nodes.length > MAX_NODES) fail(`unfolds into more than ${MAX_NODES} levels. Lower $recursive.`);
  }
}

function levelBelow(level: Level, { name, prop, output }: AttributeBase, wishes: readonly Wish[]): Omit<Level, 'meta'> {
  const sources: Source[] = wishes.flatMap(({ node, keepsMappings }) => (node ? [{ node, keepsMappings }] : []));
  if (sources.some(({ keepsMappings }) => keepsMappings)) sources.push({ node: MAPPING });
  const isImplicit = wishes.every(({ reason }) => reason === 'mapping');
  return {
    sources,
    path: join(level.path, name),
    depth: level.depth + 1,
    output: output && !prop.serializer,
    eagerTrail: isImplicit ? [...level.eagerTrail, ...(holdsEntities(prop) ? [eagerKey(prop)] : [])] : [],
  };
}

/** What decides the level below an attribute. `$recursive` repeats the whole node. */
function originOf(node: GraphNode, name: string): unknown {
  const entry = node.attributes.get(name);
  return entry?.subgraph?.recursive ? node : entry;
}

function eagerKey(prop: EntityProperty): string {
  return `${prop.name}:${prop.mappedBy}:${prop.targetMeta!.className}`;
}
