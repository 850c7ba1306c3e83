import { type EntityManager, type EntityProperty, type Platform, Reference, ScalarReference } from '@mikro-orm/core';
import { isInitialized, metaOf } from '../orm/entity-state.js';
import { entryOf } from '../orm/memo.js';
import { blankInstance, defineValue, filledCollection } from '../orm/write-copy.js';
import { markAsCopy } from './copies.js';
import { valueOf } from './source.js';
import { StoredState } from './stored-state.js';
import { copyValue } from './values/copy-value.js';
import { type Field, type RelationField, shapeOf, type WriteNode, type WriteShape } from './write-plan.js';

interface Visit {
  readonly entity: object;
  readonly node: WriteNode;
}

/** Makes one copy of a graph of entities, loading level by level. */
export class GraphCopier {
  readonly #state: StoredState;
  readonly #platform: Platform;
  /** For each entity, the fields that any path to it lists. */
  readonly #fields = new Map<object, Map<string, Field>>();
  readonly #copies = new Map<object, object>();

  constructor(em: EntityManager, where: string) {
    this.#state = new StoredState(em, where, 'copy', false);
    this.#platform = em.getPlatform();
  }

  async copy(root: object, node: WriteNode): Promise<object> {
    await this.#state.loadRows(node.meta, [root]);
    const seen = new Map<WriteNode, Set<object>>();
    for (let level: Visit[] = [{ entity: root, node }]; level.length > 0;) {
      const fresh = level.filter(({ entity, node }) => {
        const entities = entryOf(seen, node, () => new Set());
        return !entities.has(entity) && entities.add(entity);
      });
      level = [];
      for (const [shape, visits] of Map.groupBy(fresh, ({ entity, node }) => shapeOf(node, metaOf(entity)))) {
        const entities = visits.map(({ entity }) => entity);
        await this.#state.loadFields(shape, entities);
        for (const field of shape.fields)
          if (field.kind === 'collection') await this.#state.loadMembers(field, entities);
        for (const entity of entities) this.#collect(entity, shape, level);
      }
    }

    const copy = this.#copyOf(root);
    for (const [original, fields] of this.#fields) {
      for (const field of fields.values()) this.#fill(original, field);
    }
    return copy;
  }

  #collect(holder: object, shape: WriteShape, next: Visit[]): void {
    const fields = entryOf(this.#fields, holder, () => new Map());
    for (const field of shape.fields) {
      fields.set(field.name, field);
      if (field.kind === 'embedded') {
        const items = [valueOf(holder, field.name) ?? []].flat() as object[];
        for (const item of items) this.#collect(item, shapeOf(field.node, metaOf(item)), next);
      } else if (field.kind !== 'value' && !field.prop.mapToPk) {
        for (const entity of this.#targetsOf(holder, field)) {
          const nodes = field.targets();
          next.push({
            entity,
            node:
              nodes.find(({ shapes }) => shapes.some(({ meta }) => meta.class === metaOf(entity).class)) ?? nodes[0]!,
          });
        }
      }
    }
  }

  #targetsOf(holder: object, field: RelationField): readonly object[] {
    if (field.kind === 'collection') return this.#state.membersOf(holder, field);
    const target = this.#state.visibleTargetOf(holder, field);
    return target && (field.prop.mapToPk || isInitialized(target)) ? [target] : [];
  }

  /** The copy, with only its key, its version and what tells its class. */
  #copyOf(original: object): object {
    const known = this.#copies.get(original);
    if (known) return known;
    const meta = metaOf(original);
    const copy = blankInstance(meta);
    markAsCopy(copy);
    this.#copies.set(original, copy);

    const names = meta.embeddable ? [meta.root.discriminatorColumn] : [...meta.primaryKeys, meta.versionProperty];
    for (const prop of names.flatMap((name) => meta.properties[name!] ?? [])) {
      const value = valueOf(original, prop.name);
      if (value === undefined) continue;
      defineValue(
        copy,
        prop.name,
        prop.targetMeta && !prop.mapToPk ? this.#linkTo(value as object, prop) : copyValue(prop, value, this.#platform),
      );
    }
    return copy;
  }

  #fill(original: object, field: Field): void {
    const { name, prop } = field;
    if ((prop.getter && !prop.setter) || prop.getterName || prop.primary) return;
    const copy = this.#copyOf(original);
    const value = valueOf(original, name);

    if (field.kind === 'collection') {
      const members = this.#targetsOf(original, field).map((member) => this.#copyOf(member));
      defineValue(copy, name, filledCollection(copy, prop, members));
    } else if (field.kind === 'toOne') {
      const [target] = this.#targetsOf(original, field);
      defineValue(
        copy,
        name,
        !target ? null : prop.mapToPk ? copyValue(prop, value, this.#platform) : this.#linkTo(target, prop),
      );
    } else if (field.kind === 'embedded') {
      defineValue(
        copy,
        name,
        Array.isArray(value) ? value.map((item: object) => this.#copyOf(item)) : value && this.#copyOf(value),
      );
    } else {
      const copied = copyValue(prop, value, this.#platform);
      defineValue(copy, name, prop.ref ? new ScalarReference(copied, true) : copied);
    }
  }

  #linkTo(target: object, prop: EntityProperty): unknown {
    return Reference.wrapReference(this.#copyOf(target), prop as never);
  }
}
