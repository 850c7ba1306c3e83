import type { Attribute, ModelType } from '../model/description.js';
import { attributesOf, isA, isRelation, typeNamed } from '../model/model.js';
import { isSpec, rootNameOf, type Spec } from '../scenario.js';

/** One of the specs that apply at a place in the graph. */
export interface Part {
  spec: Spec;
  type: ModelType;
  loads: boolean;
  /** The eager relations that led here without being listed. */
  chain: Attribute[];
}

/** An attribute that the graph takes, with what applies to its target. */
export interface Selected {
  attribute: Attribute;
  below: Part[] | 'ref';
  window?: Spec;
}

export function partOf(spec: Spec, type: ModelType, parentLoads: boolean): Part {
  const root = rootNameOf(spec);
  return { spec, type: root ? typeNamed(root) : type, loads: root ? '$load' in spec : parentLoads, chain: [] };
}

/** The parts, and those of their subtype graphs that apply to an instance of `concrete`. */
export function applying(parts: Part[], concrete: ModelType): Part[] {
  return parts.flatMap((part) => {
    const subtypes: Part[] = (part.spec.$subtypes ?? []).map((spec: Spec) => partOf(spec, concrete, part.loads));
    return [
      part,
      ...applying(
        subtypes.filter(({ type }) => isA(concrete, type)),
        concrete,
      ),
    ];
  });
}

/** What the parts take of an instance of `concrete`, together. A `false` or `'ref'` wins over what others imply. */
export function select(parts: Part[], concrete: ModelType): Selected[] {
  return attributesOf(concrete).flatMap((attribute): Selected[] => {
    if (parts.some(({ spec }) => spec[attribute.name] === false)) return [];
    if (parts.some(({ spec }) => spec[attribute.name] === 'ref')) return [{ attribute, below: 'ref' }];
    const taken = parts.flatMap((part) => takenBy(part, attribute) ?? []);
    if (taken.length === 0) return attribute.primary || attribute.version ? [{ attribute, below: 'ref' }] : [];
    const below = taken.flatMap(({ below }) => below as Part[]);
    return [{ attribute, below, window: taken.find(({ window }) => window)?.window }];
  });
}

/** What a part lists wins over what its mapping implies. */
function takenBy(part: Part, attribute: Attribute): Selected | undefined {
  const { spec, type, loads, chain } = part;
  if (attribute.name in spec) return listed(attribute, part);
  if (attribute.groups) return undefined;
  if (spec.$all && isA(type, attribute.owner)) return whole(attribute, []);
  if (!loads || attribute.lazy) return undefined;
  if (!isRelation(attribute)) return whole(attribute, chain);
  return attribute.eager && !chain.includes(attribute) ? whole(attribute, [...chain, attribute]) : undefined;
}

function listed(attribute: Attribute, parent: Part): Selected {
  const value = parent.spec[attribute.name];
  if (!isSpec(value)) return whole(attribute, []);
  if (!value.$recursive) {
    return { attribute, below: [partOf(value, typeNamed(attribute.targets[0]), parent.loads)], window: value };
  }
  const next = value.$recursive > 1 && { ...value, $recursive: value.$recursive - 1 };
  return { attribute, below: [{ ...parent, spec: { ...parent.spec, [attribute.name]: next } }], window: value };
}

function whole(attribute: Attribute, chain: Attribute[]): Selected {
  return { attribute, below: [{ spec: {}, type: typeNamed(attribute.targets[0]), loads: true, chain }] };
}
