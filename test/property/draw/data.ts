import type { Attribute, ModelType } from '../model/description.js';
import * as model from '../model/model.js';
import type { Random } from './random.js';

type Columns = Record<string, unknown>;

/** The rows to store, by quoted table name. */
export type Data = Record<string, Columns[]>;

interface Draft {
  type: ModelType;
  columns: Columns;
}

/** A few rows of every type, densely linked, and stored out of key order. */
export function drawData(random: Random): Data {
  const drafts: Draft[] = [];
  const roots = model.ENTITY_TYPES.filter((type) => !type.extends && !type.view);
  // Keys come first, so that foreign keys can point anywhere.
  for (const root of roots.toSorted((a, b) => Number(hasForeignKeyInKey(a)) - Number(hasForeignKeyInKey(b)))) {
    drafts.push(...drawKeys(random, root, drafts));
  }
  for (const { type, columns } of drafts) {
    const rest = model.attributesOf(type).filter(({ primary, unique }) => !primary && !unique);
    Object.assign(columns, drawColumns(random, rest, drafts, 'row'));
  }

  const data: Data = {};
  for (const type of model.ENTITY_TYPES.filter((type) => !type.view && model.storageOf(type) === type)) {
    data[model.tableSql(type)] = random
      .shuffle(instancesOf(type, drafts))
      .map((draft) => ({ ...draft.columns, [model.DISCRIMINATOR]: draft.type.name }));
  }
  for (const attribute of model.PIVOTS.filter(({ pivot }) => !pivot!.entity)) {
    data[model.tableSql(attribute.pivot!)] = drawLinks(random, attribute, drafts);
  }
  return data;
}

function drawKeys(random: Random, root: ModelType, drafts: Draft[]): Draft[] {
  const concrete = [root, ...model.subtypesOf(root)].filter(({ abstract }) => !abstract);
  const identifying = root.declared.filter(({ primary, unique }) => primary || unique);
  const drawn = random.some([0, 1, 2, 3, 4, 5, 6, 7, 8, 9], 3, 7).map((n) => {
    const columns: Columns = {};
    for (const attribute of identifying) {
      const { value, primary } = attribute;
      // Parts of a composite key repeat, and a unique column runs against the key.
      const nth = model.keyOf(root).length > 1 ? n % 3 : primary ? n : 9 - n;
      if (value) columns[attribute.columns[0]] = value.key!(nth);
      else Object.assign(columns, foreignKey(attribute, random.pick(instancesOf(model.targetOf(attribute), drafts))));
    }
    return { type: random.pick(concrete), columns };
  });
  return [...new Map(drawn.map((draft) => [JSON.stringify(draft.columns), draft])).values()];
}

function drawColumns(random: Random, attributes: Attribute[], drafts: Draft[], within: 'row' | 'json'): Columns {
  const columns: Columns = {};
  for (const attribute of attributes.filter(({ columns, formula }) => columns.length > 0 && !formula)) {
    const [name] = attribute.columns;
    if (attribute.nullable && random.chance(attribute.name === 'deletedAt' ? 0.75 : 0.25)) {
      if (within === 'json') columns[name] = null;
    } else if (attribute.value) {
      columns[name] = attribute.version ? random.integer(1, 5) : attribute.value.draw(random);
    } else if (attribute.kind === 'embedded') {
      Object.assign(columns, drawEmbedded(random, attribute, drafts, within));
    } else {
      Object.assign(columns, drawForeignKey(random, attribute, drafts));
    }
  }
  return columns;
}

function drawEmbedded(random: Random, attribute: Attribute, drafts: Draft[], within: 'row' | 'json'): Columns {
  const [name] = attribute.columns;
  const draw = (within: 'row' | 'json') => drawColumns(random, model.targetOf(attribute).declared, drafts, within);
  if (attribute.array) return { [name]: random.list(0, 3, () => draw('json')) };
  if (attribute.object || within === 'json') return { [name]: draw('json') };
  return Object.fromEntries(Object.entries(draw('row')).map(([column, value]) => [`${name}_${column}`, value]));
}

function drawForeignKey(random: Random, attribute: Attribute, drafts: Draft[]): Columns {
  const targetName = random.pick(attribute.targets);
  const target = random.pick(instancesOf(model.typeNamed(targetName), drafts));
  if (!target) return {};
  if (model.isPolymorphic(attribute)) {
    return zip(attribute.columns, [targetName, ...keyValues(target)]);
  }
  const columns = foreignKey(attribute, target);
  const [name] = attribute.columns;
  const isTaken = instancesOf(attribute.owner, drafts).some((draft) => draft.columns[name] === columns[name]);
  return attribute.kind === '1:1' && isTaken ? {} : columns;
}

function drawLinks(random: Random, attribute: Attribute, drafts: Draft[]): Columns[] {
  const { ownerColumns, targetColumns, orderColumn } = attribute.pivot!;
  const links = instancesOf(attribute.owner, drafts).flatMap((owner) =>
    random
      .some(instancesOf(model.targetOf(attribute), drafts), 0, 4)
      .map((target) => ({ ...zip(ownerColumns, keyValues(owner)), ...zip(targetColumns, keyValues(target)) })),
  );
  return random.shuffle(links.map((link, index) => (orderColumn ? { ...link, [orderColumn]: index + 1 } : link)));
}

function foreignKey(attribute: Attribute, target: Draft): Columns {
  const values = model.referencedColumns(attribute, target.type).map((column) => target.columns[column]);
  return zip(attribute.columns, values);
}

const hasForeignKeyInKey = (type: ModelType) => model.keyOf(type).some(model.isRelation);
const instancesOf = (type: ModelType, drafts: Draft[]) => drafts.filter((draft) => model.isA(draft.type, type));
const keyValues = ({ type, columns }: Draft) => model.keyColumnsOf(type).map((column) => columns[column]);
const zip = (names: string[], values: unknown[]) => Object.fromEntries(names.map((name, i) => [name, values[i]]));
