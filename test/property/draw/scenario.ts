import type { Attribute, ModelType } from '../model/description.js';
import * as model from '../model/model.js';
import {
  type EarlierLoad,
  type Edit,
  isSpec,
  type Pointer,
  rootNameOf,
  type Route,
  type Scenario,
  type Spec,
} from '../scenario.js';
import { drawGraph } from './graph.js';
import { drawCondition, drawQuery } from './query.js';
import { Random } from './random.js';

/** A relation, column or embeddable that a graph lists, with the type that it lists it on. */
interface Listed {
  type: ModelType;
  attribute: Attribute;
}

const MANAGED_ROUTES: Route[] = ['argument', 'scope', 'loadGraph', 'views.of'];
const ROUTES: Route[] = [...MANAGED_ROUTES, ...MANAGED_ROUTES, 'argument', 'stream', 'detached'];

/** Earlier loads and edits aim at what the graph lists, since elsewhere they could do no harm. */
export function drawScenario(seed: number): Scenario {
  const random = new Random(seed);
  const root = random.pick([...model.ENTITY_TYPES, ...['Author', 'Book'].map(model.typeNamed)]);
  const graph = drawGraph(random, root, random.integer(1, 3));
  const listed = listedIn(graph, root);
  const targets = listed.flatMap(({ attribute }) => attribute.targets.map(model.typeNamed));
  const types = [root, ...targets.filter((type) => !type.embeddable)];
  const route = random.pick(ROUTES);
  const isManaged = MANAGED_ROUTES.includes(route);
  return {
    dataSeed: random.integer(1, 2 ** 30),
    query: drawQuery(random, root),
    graph,
    route,
    earlier: random.list(0, 3, () => drawEarlierLoad(random, random.pick(types), listed)),
    edits: isManaged && random.chance(0.75) ? random.list(1, 4, () => drawEdit(random, types, listed)).flat() : [],
  };
}

function listedIn(spec: Spec, declared: ModelType): Listed[] {
  const type = model.typeNamed(rootNameOf(spec) ?? declared.name);
  const own = model.attributesOf(type).filter(({ name }) => spec[name] || spec.$all);
  return [
    ...own.map((attribute) => ({ type, attribute })),
    ...own.flatMap((each) => (isSpec(spec[each.name]) ? listedIn(spec[each.name], model.targetOf(each)) : [])),
    ...(spec.$subtypes ?? []).flatMap((subtype: Spec) => listedIn(subtype, type)),
  ];
}

function drawEarlierLoad(random: Random, type: ModelType, listed: Listed[]): EarlierLoad {
  if (random.chance(0.15)) return { kind: 'reference', to: drawPointer(random, type) };
  const query = drawQuery(random, type);
  if (random.chance(0.3)) return { kind: 'graph', query, graph: drawGraph(random, type, random.integer(0, 2)) };

  const relations = model.attributesOf(type).filter(model.isRelation);
  const wanted = relations.filter((relation) => listed.some(({ attribute }) => attribute === relation));
  const populated = [...new Set([...random.some(wanted, 0, 2), ...random.some(relations, 0, 1)])];
  const options: Record<string, any> = {
    populate: populated.map(({ name }) => (random.chance(0.15) ? `${name}:ref` : name)),
    strategy: random.pick(['joined', 'select-in', 'balanced']),
  };
  const plain = populated.filter((relation) => !model.isPolymorphic(relation));
  if (random.chance(0.4)) {
    const nested = plain.flatMap((each) =>
      someColumns(random, model.targetOf(each)).map((name) => `${each.name}.${name}`),
    );
    options.fields = [...someColumns(random, type), ...nested];
  }
  for (const collection of plain.filter(model.isCollection)) {
    const { name } = collection;
    const cut = random.pick(['where', 'limit', 'none']);
    if (cut === 'where') options.populateWhere = { [name]: drawCondition(random, model.targetOf(collection)) };
    if (cut === 'limit') options.populateHints = { [name]: { limit: 1 } };
  }
  return { kind: 'find', query, options };
}

function drawEdit(random: Random, types: ModelType[], listed: Listed[]): Edit[] {
  const isEditable = ({ type, attribute }: Listed) => model.owningSideOf(attribute).editable && !type.embeddable;
  const anywhere = types.flatMap((type) => model.attributesOf(type).map((attribute) => ({ type, attribute })));
  const aimed = listed.filter(isEditable);
  const chosen = random.pick(aimed.length > 0 && random.chance(0.75) ? aimed : anywhere.filter(isEditable));
  if (!chosen) return [];

  // A one-to-many is edited through its members.
  const attribute = chosen.attribute.kind === '1:m' ? model.owningSideOf(chosen.attribute) : chosen.attribute;
  const subject = drawPointer(random, attribute === chosen.attribute ? chosen.type : attribute.owner);
  const edit = { subject, attribute: attribute.name, loaded: random.pick(['whole', 'key'] as const) };
  const clears = attribute.nullable && random.chance(0.25);
  if (attribute.value) return [{ kind: 'set', ...edit, value: clears ? null : attribute.value.draw(random) }];
  const value = clears ? null : drawPointer(random, model.targetOf(attribute));
  return [{ kind: attribute.kind === 'm:n' ? random.pick(['add', 'remove'] as const) : 'reparent', ...edit, value }];
}

function drawPointer(random: Random, type: ModelType): Pointer {
  return { type: type.name, nth: random.integer(0, 6) };
}

function someColumns(random: Random, type: ModelType): string[] {
  const columns = model.attributesOf(type).filter(({ value, get }) => value && !get);
  return random.some(columns, 1, 2).map(({ name }) => name);
}
