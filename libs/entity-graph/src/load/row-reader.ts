import type { Dictionary } from '@mikro-orm/core';
import type { EntityHydration, Merge } from '../orm/entity-hydration.js';
import { hasValue, isChanged, mappedKeyOf, standInKeyOf, targetOf } from '../orm/entity-state.js';
import { entryOf, memoized } from '../orm/memo.js';
import { holdsForeignKey } from '../orm/metadata.js';
import type { Row } from '../orm/statement-runner.js';
import { leavesOf, type RelationAttribute, type Shape } from '../plan/plan.js';
import type { LoadContext } from './load-context.js';
import { recordClass } from './load-records.js';
import { holdersOf, storedAttributesOf } from './plan-walk.js';
import { keyIdentity } from './sql/key-list.js';
import { type Selection, shapeFinder } from './sql/selection.js';
import type { ToOneState } from './to-one-state.js';

type Join = readonly [RelationAttribute, readonly Selection[]];

/** Where the values of one concrete class are in a row. */
interface Layout {
  readonly shape: Shape;
  readonly columns: readonly (readonly [name: string, index: number])[];
  readonly compositeForeignKeys: readonly string[];
  readonly owned: readonly Join[];
  readonly inverse: readonly Join[];
}

/** Turns the rows of one statement into entities of one entity manager. */
export class RowReader {
  readonly #seen = new Map<Selection, Map<unknown, object>>();

  constructor(
    private readonly context: LoadContext,
    private readonly toOnes: ToOneState,
    readonly home: EntityHydration,
  ) {}

  /** The entity of whichever selection has one in this row. */
  readAny(selections: readonly Selection[], row: Row): object | null {
    for (const selection of selections) {
      const first = row[selection.key[0]!];
      if (first === null) continue;
      const id =
        selection.key.length === 1 && typeof first !== 'object'
          ? first
          : keyIdentity(selection.key.map((index) => row[index]));
      const seen = this.#seen.get(selection) ?? entryOf(this.#seen, selection, () => new Map());
      let entity = seen.get(id);
      if (!entity) seen.set(id, (entity = this.read(selection, row, this.context.merge)));
      return entity;
    }
    return null;
  }

  /** `known` is the entity that the row was read for, if any. */
  read(selection: Selection, row: Row, merge: Merge, known?: object): object {
    const { shape, columns, compositeForeignKeys, owned, inverse } = layoutFinder(selection)(row);
    const { meta } = shape;
    this.context.request.budget.spend(1);
    // Targets come first, so that the foreign keys find them instead of making references.
    const targets = owned.map(([, selections]) => this.readAny(selections, row));

    const values: Dictionary = {};
    for (const [name, index] of columns) values[name] = row[index];
    const data = this.home.toData(meta, values);
    for (const name of compositeForeignKeys) data[name] ??= null;

    let entity = known ?? this.home.find(meta, data);
    if (selection.node.keyOnly) return entity && !standInKeyOf(entity) ? entity : this.home.reference(meta, data);

    const wasMissing = owned.map(
      ([{ prop, access }]) => !entity || merge === 'overwrite' || !hasValue(entity, prop, access),
    );
    if (entity) {
      this.home.merge(entity, meta, data, merge);
    } else {
      owned.forEach(([{ prop }], index) => targets[index] || prop.primary || (data[prop.name] = null));
      entity = this.home.create(meta, data);
    }
    if (selection.type !== undefined) recordClass(entity);
    if (this.context.distrusts) this.context.refreshedFor(selection.node).add(entity);

    owned.forEach(([relation], index) => this.#settle(relation, entity, targets[index] ?? null, wasMissing[index]!));
    for (const [relation, selections] of inverse) {
      this.toOnes.settleInverse(relation, { entity, holder: entity }, this.readAny(selections, row), this.home);
    }
    return entity;
  }

  #settle(relation: RelationAttribute, entity: object, found: object | null, wasMissing: boolean): void {
    const { prop, name, access } = relation;
    const holder = access.length === 1 ? entity : holdersOf(entity, access)[0];
    if (!holder) return;
    const current = targetOf(holder, name);
    const value = found && prop.mapToPk ? (current ?? mappedKeyOf(found)) : found;
    // The row tells nothing of a target that the entity has got in some other way.
    const describesEntity =
      wasMissing ||
      current === value ||
      (current === null && !relation.incidental && !isChanged(this.home.em, entity, prop));
    if (describesEntity) this.toOnes.settleOwned(relation, { entity, holder }, value, wasMissing);
  }
}

const layoutFinder = memoized((selection: Selection): ((row: Row) => Layout) => {
  const { node, type } = selection;
  const layouts = new Map(node.shapes.map((shape) => [shape, layoutOf(selection, shape)]));
  const findShape = shapeFinder(selection);
  const only = layouts.get(node.shapes[0]!)!;
  return type === undefined ? () => only : (row) => layouts.get(findShape(row[type]))!;
});

function layoutOf({ node, columns, joined, type }: Selection, shape: Shape): Layout {
  const ofOtherShapes = new Set(node.shapes.flatMap((other) => storedAttributesOf(other).map(({ prop }) => prop)));
  for (const { prop } of storedAttributesOf(shape)) ofOtherShapes.delete(prop);
  const props = [...columns.keys()].filter((prop) => !ofOtherShapes.has(prop));

  const { root } = shape.meta;
  const discriminator =
    type !== undefined && root.inheritanceType === 'sti' && root.properties[root.discriminatorColumn!];
  const leaves = leavesOf(shape.attributes);
  const joins = [...joined].filter(([relation]) => leaves.includes(relation));
  return {
    shape,
    columns: [
      ...props.flatMap((prop) => columns.get(prop)!.map((index, column) => [prop.fieldNames[column]!, index] as const)),
      ...(discriminator ? [[discriminator.fieldNames[0]!, type] as const] : []),
    ],
    compositeForeignKeys: props
      .filter((prop) => holdsForeignKey(prop) && prop.fieldNames.length > 1)
      .map(({ name }) => name),
    owned: joins.filter(([{ prop }]) => holdsForeignKey(prop)),
    inverse: joins.filter(([{ prop }]) => !holdsForeignKey(prop)),
  };
}
