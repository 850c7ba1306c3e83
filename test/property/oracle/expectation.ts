import type { Attribute } from '../model/description.js';
import * as model from '../model/model.js';
import type { Spec } from '../scenario.js';
import { applying, type Part, partOf, select, type Selected } from './selection.js';
import type { Columns, Row } from './tables.js';
import type { World } from './world.js';

/** What a graph takes of one entity or embeddable. */
export interface Expected {
  row: Row;
  isRef: boolean;
  /** Its `_type` in a view. */
  typeName?: string;
  columns: Map<Attribute, unknown>;
  /** `'hidden'` stands for a target that exists, but not for these filters. */
  branches: Map<Attribute, Expected | Expected[] | null | 'hidden'>;
  counts: Record<string, number>;
}

export function expectationOf(world: World, row: Row, graph: Spec): Expected {
  return expand(world, row, [partOf(graph, row.type, true)], false);
}

export function keyExpectationOf(world: World, row: Row): Expected {
  return expand(world, row, 'ref', false);
}

export function viewOf({ typeName, columns, branches, counts }: Expected): Record<string, unknown> {
  const view: Record<string, unknown> = typeName ? { _type: typeName } : {};
  for (const [{ name, hidden, serializedName, serializer, value }, stored] of columns) {
    if (hidden || name.startsWith('_')) continue;
    const plain = stored !== null && value?.inView ? value.inView(stored) : stored;
    view[serializedName ?? name] = serializer ? serializer(stored) : plain;
  }
  for (const [{ name }, branch] of branches) {
    view[name] =
      branch === null || branch === 'hidden' ? null : Array.isArray(branch) ? branch.map(viewOf) : viewOf(branch);
  }
  return Object.keys(counts).length > 0 ? { ...view, _count: counts } : view;
}

function expand(world: World, row: Row, below: Part[] | 'ref', isPolymorphic: boolean): Expected {
  const isRef = below === 'ref';
  const parts = isRef ? [] : applying(below, row.type);
  const expected: Expected = { row, isRef, columns: new Map(), branches: new Map(), counts: {} };
  if (isPolymorphic) expected.typeName = (isRef ? model.rootOf(row.type) : row.type).name;
  else if (!isRef && model.rootOf(row.type).inheritance) expected.typeName = row.type.name;

  for (const selected of select(parts, row.type)) {
    const { attribute } = selected;
    if (isRef && !attribute.primary) continue;
    if (attribute.mapToPk && !world.linked(row, attribute).every((target) => world.passesFilters(target))) {
      expected.branches.set(attribute, 'hidden');
    } else if (attribute.get) expected.columns.set(attribute, attribute.get(row.columns));
    else if (attribute.value || attribute.mapToPk) expected.columns.set(attribute, row.columns[attribute.columns[0]]);
    else expected.branches.set(attribute, branchOf(world, row, selected));
  }
  for (const name of parts.flatMap(({ spec }) => spec.$count ?? [])) {
    expected.counts[name] = world.members(row, model.attributeOf(row.type, name)).length;
  }
  return expected;
}

function branchOf(world: World, row: Row, { attribute, below, window }: Selected) {
  const next = (target: Row) => expand(world, target, below, model.isPolymorphic(attribute));
  if (model.isCollection(attribute)) return world.members(row, attribute, window).map(next);
  if (attribute.kind === 'embedded') {
    const stored = embeddedIn(row.columns, attribute);
    const one = (columns: Columns) => next({ type: model.targetOf(attribute), columns });
    return stored && (Array.isArray(stored) ? stored.map(one) : one(stored));
  }
  const [target] = world.linked(row, attribute);
  if (!target) return null;
  const isPartOfKey = attribute.primary && below === 'ref';
  return isPartOfKey || world.passesFilters(target) ? next(target) : 'hidden';
}

/** An inline embeddable is the columns with its prefix, and is null if they all are. */
function embeddedIn(columns: Columns, { columns: [name] }: Attribute): Columns | Columns[] | null {
  if (name in columns) return columns[name];
  const own = Object.entries(columns).filter(([column]) => column.startsWith(`${name}_`));
  if (own.every(([, value]) => value === null)) return null;
  return Object.fromEntries(own.map(([column, value]) => [column.slice(name.length + 1), value]));
}
