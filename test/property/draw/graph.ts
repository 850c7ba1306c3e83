import type { Attribute, ModelType } from '../model/description.js';
import * as model from '../model/model.js';
import type { Spec } from '../scenario.js';
import { drawCondition, drawOrder } from './query.js';
import type { Random } from './random.js';

/** A graph rooted at `type`, at most `depth` relations deep before recursion. It lists none of the `taken` names. */
export function drawGraph(random: Random, type: ModelType, depth: number, taken = new Set<string>()): Spec {
  return { [random.pick(['$load', '$fetch'])]: type.name, ...drawSpec(random, type, depth, taken) };
}

/** Subtype graphs keep to attributes that their neighbours leave alone, so the parts of a node never conflict. */
function drawSpec(random: Random, type: ModelType, depth: number, taken = new Set<string>()): Spec {
  const spec: Spec = {};
  const free = model.attributesOf(type).filter(({ name }) => !taken.has(name));
  const columns = free.filter((each) => !model.isRelation(each) && each.kind !== 'embedded' && !isAlwaysLoaded(each));
  const branches = free.filter((each) => model.isRelation(each) || each.kind === 'embedded');

  for (const { name } of random.some(columns, 0, 3)) spec[name] = random.chance(0.85);
  for (const branch of random.some(branches, depth > 1 ? 1 : 0, depth + 1)) {
    spec[branch.name] = drawBranch(random, branch, depth - 1);
  }
  const repeatable = free.filter((each) => model.isRelation(each) && each.targets.join() === type.name);
  if (repeatable.length > 0 && random.chance(0.2)) {
    const relation = random.pick(repeatable);
    spec[relation.name] = { $recursive: random.integer(1, depth > 1 ? 2 : 3), ...drawWindow(random, relation) };
  }
  if (type.embeddable) return spec;

  if (taken.size === 0 && random.chance(0.06)) spec.$all = true;
  const collections = model.attributesOf(type).filter(model.isCollection);
  if (collections.length > 0 && random.chance(0.15))
    spec.$count = random.some(collections, 1, 2).map(({ name }) => name);
  for (const { name } of free) if (spec.$all || name in spec) taken.add(name);
  return { ...spec, ...drawSubtypes(random, model.subtypesOf(type), depth, () => taken) };
}

function drawBranch(random: Random, attribute: Attribute, depth: number): unknown {
  const target = model.targetOf(attribute);
  if (!attribute.primary && random.chance(attribute.eager ? 0.2 : 0.05)) return false;
  if (model.isRelation(attribute) && random.chance(0.15)) return 'ref';
  if (depth < 0 || random.chance(0.15)) return true;
  if (model.isPolymorphic(attribute)) {
    const targets = attribute.targets.map(model.typeNamed).flatMap((each) => [each, ...model.subtypesOf(each)]);
    const taken = new Map(targets.map((each) => [each, new Set<string>()]));
    return drawSubtypes(random, targets, depth, (type) => taken.get(model.rootOf(type))!);
  }
  if (attribute.kind === 'embedded') return drawSpec(random, target, depth + 1);
  if (random.chance(0.2)) return drawGraph(random, target, depth);
  return { ...drawSpec(random, target, depth), ...drawWindow(random, attribute) };
}

function drawSubtypes(random: Random, types: ModelType[], depth: number, takenBy: (type: ModelType) => Set<string>) {
  const chosen = random.some(types, 0, 3);
  return chosen.length > 0 ? { $subtypes: chosen.map((type) => drawGraph(random, type, depth, takenBy(type))) } : {};
}

function drawWindow(random: Random, attribute: Attribute): Spec {
  if (!model.isCollection(attribute) || random.chance(0.6)) return {};
  const target = model.targetOf(attribute);
  return {
    ...(random.chance(0.4) && { $where: drawCondition(random, target) }),
    ...(random.chance(0.5) && { $orderBy: drawOrder(random, target) }),
    ...(random.chance(0.5) && { $limit: random.integer(1, 2) }),
    ...(random.chance(0.25) && { $offset: random.integer(0, 2) }),
  };
}

const isAlwaysLoaded = ({ primary, version }: Attribute) => primary || version;
