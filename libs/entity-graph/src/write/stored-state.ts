import type { EntityManager, EntityMetadata } from '@mikro-orm/core';
import { union } from '../graph/graph-algebra.js';
import type { GraphDefinition } from '../graph/graph-definition.js';
import { type AttributeEntry, type GraphNode, graphNode, REF, WHOLE } from '../graph/graph-node.js';
import { loadEntities } from '../load/load-entities.js';
import type { LoadMode } from '../load/load-options.js';
import { ROW, rowGraphOf } from '../load/load-rows.js';
import { collectionOf } from '../orm/collection-state.js';
import { targetOf } from '../orm/entity-state.js';
import { entryOf } from '../orm/memo.js';
import { runtimeOf } from '../plan/graph-runtime.js';
import type { Purpose } from './write-graph-checker.js';
import type { Field, RelationField, WriteShape } from './write-plan.js';

const graphs = new WeakMap<object, GraphDefinition>();

/** Loads what a write compares a payload with, or a copy is made from, and knows what the filters show of it. */
export class StoredState {
  /** By holder and attribute, where the entity itself may hold more than is visible. */
  readonly #visible = new Map<object, Map<string, unknown>>();

  constructor(
    private readonly em: EntityManager,
    private readonly where: string,
    private readonly purpose: Purpose,
    /** Whether the entity manager may hold older values than the database. */
    private readonly reread: boolean,
  ) {}

  /** The columns, embeddables and to-one relations of a shape. */
  loadFields(shape: WriteShape, entities: readonly object[]): Promise<void> {
    const graph = entryOf(graphs, shape, () => ({ entity: shape.meta.class, node: this.#nodeOf(shape) }));
    return this.#load(graph, entities, 'output');
  }

  /** A write needs the managed collection itself, which a copy leaves as it is. */
  loadMembers(field: RelationField, entities: readonly object[]): Promise<void> {
    const graph = entryOf(graphs, field, () => {
      const attributes = new Map([[field.name, this.#entryOf(field)]]);
      return { entity: field.owner.class, node: graphNode('fetch', { attributes }) };
    });
    return this.#load(graph, entities, this.purpose === 'copy' ? 'output' : 'complete');
  }

  /** Turns references into entities of their concrete classes. */
  loadRows(meta: EntityMetadata, entities: readonly object[]): Promise<void> {
    return this.#load(rowGraphOf(meta), entities, 'output');
  }

  /** The entity that a to-one relation holds, even if the relation is mapped to its key or a filter hides the entity. */
  targetOf(holder: object, { name, prop }: RelationField): object | null {
    const value = targetOf(holder, name);
    if (value === null || !prop.mapToPk) return value;
    return this.em.getReference(prop.targetMeta!.class, value as never, { key: prop.targetKey as never });
  }

  isHidden(holder: object, { name }: RelationField): boolean {
    return this.#visible.get(holder)?.get(name) === null;
  }

  visibleTargetOf(holder: object, field: RelationField): object | null {
    const visible = this.#visible.get(holder)?.get(field.name) as object | null | undefined;
    return visible === undefined || (visible && field.prop.mapToPk) ? this.targetOf(holder, field) : visible;
  }

  membersOf(holder: object, { name }: RelationField): readonly object[] {
    const visible = this.#visible.get(holder)?.get(name) as readonly object[] | undefined;
    return visible ?? collectionOf(holder, name)?.getItems(false) ?? [];
  }

  async #load(graph: GraphDefinition, entities: readonly object[], mode: LoadMode): Promise<void> {
    if (entities.length === 0) return;
    const { em, where, purpose, reread } = this;
    // The caller and the hooks get these entities, and expect their columns.
    const plan = runtimeOf(em).plan(graph, where, undefined, true);
    const options = purpose === 'write' ? ({ connectionType: 'write', reread } as const) : {};
    for (const [{ name }, values] of await loadEntities(em, plan, entities, { ...options, vouched: true }, mode)) {
      for (const [holder, value] of values) entryOf(this.#visible, holder, () => new Map()).set(name, value);
    }
  }

  #nodeOf({ fields }: WriteShape): GraphNode {
    const needed = fields.filter(
      ({ kind, writable }) => kind !== 'collection' && (writable || this.purpose === 'copy'),
    );
    return graphNode('fetch', { attributes: new Map(needed.map((field) => [field.name, this.#entryOf(field)])) });
  }

  #entryOf(field: Field): AttributeEntry {
    if (field.kind === 'value') return WHOLE;
    if (field.kind === 'embedded') {
      return { mode: 'subgraph', subgraph: field.node.shapes.map((shape) => this.#nodeOf(shape)).reduce(union) };
    }
    if (field.prop.mapToPk) return REF;
    if (this.purpose === 'copy') return { mode: 'subgraph', subgraph: graphNode('fetch', { window: field.window }) };
    return changesTarget(field) ? ROW : REF;
  }
}

/** Whether linking or unlinking may write the target's own row, or needs more of it than its primary key. */
export function changesTarget({ reaches, backReference, prop }: RelationField): boolean {
  return reaches || !!backReference || !!prop.orphanRemoval || !!prop.targetKey;
}
