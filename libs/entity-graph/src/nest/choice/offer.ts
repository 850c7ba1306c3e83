import type { EntityMetadata, MetadataStorage } from '@mikro-orm/core';
import { type AttributeEntry, type CollectionWindow, WHOLE } from '../../graph/graph-node.js';
import { entryOf, memoized } from '../../orm/memo.js';
import { isKindOf } from '../../orm/metadata.js';
import { usesOwnToJSON } from '../../plan/output-check.js';
import { isRelation, type Plan, type PlanAttribute, type PlanNode, type Shape } from '../../plan/plan.js';
import type { Allowance } from './allowance.js';
import { entryOfAttribute } from './graph-assembly.js';

/** What a client may choose at one level, by the names that it sees in responses. Hidden properties are not in it. */
export interface Offer {
  /** The declared type; absent behind a polymorphic relation. */
  readonly meta: EntityMetadata | undefined;
  readonly shapes: readonly OfferedShape[];
  readonly keyOnly: boolean;
  /** Whether the output carries `_type`. */
  readonly typed: boolean;
}

export interface OfferedShape {
  readonly meta: EntityMetadata;
  /** The classes at this level that it is or extends. */
  readonly kinds: readonly EntityMetadata[];
  readonly members: ReadonlyMap<string, Member>;
  readonly counts: ReadonlyMap<string, Column>;
}

export type Member = Column | Embeddable | Relation;

interface MemberBase {
  readonly name: string;
  /** The route's, or else that of `allow`. */
  readonly attribute: PlanAttribute;
}

/** Anything that is output as one value, be it a relation with a serializer or an embeddable with its own `toJSON`. */
export interface Column extends MemberBase {
  readonly kind: 'column';
  /** Whether it is output unless `fields` narrows its level. */
  readonly standard: boolean;
  readonly entry: AttributeEntry;
  readonly isRelation: boolean;
}

export interface Embeddable extends MemberBase {
  readonly kind: 'embeddable';
  readonly standard: boolean;
  readonly below: Offer;
}

export interface Relation extends MemberBase {
  readonly kind: 'relation';
  /** As the route's graph has it, if it does. */
  readonly standard: Variant | undefined;
  /** As it is when the client asks for it. */
  readonly included: Variant;
}

export interface Variant {
  readonly below: Offer;
  readonly window: CollectionWindow | undefined;
}

/** The columns of a level are the route's if its graph has the level. Only at the root can `allow` list more. */
export const offerOf = memoized(({ runtime, routePlan, allow, allowPlan, where }: Allowance): Offer => {
  const { node } = runtime.check(allow, where);
  const isListed = (name: string, shape: Shape): boolean =>
    !shape.open || node.all || node.attributes.has(name) || node.counts.includes(name);
  return new OfferBuilder(runtime.metadata).level([routePlan.root], [allowPlan.root], isListed);
});

/** What a plan outputs, in the form of an offer. */
export function offerOfPlan(plan: Plan, metadata: MetadataStorage): Offer {
  return new OfferBuilder(metadata).level([plan.root], undefined);
}

class OfferBuilder {
  readonly #metadata: MetadataStorage;
  /** Attributes that several classes share in both plans stay shared, and so do their statements. */
  readonly #members = new Map<PlanAttribute | undefined, Map<PlanAttribute | undefined, Member>>();

  constructor(metadata: MetadataStorage) {
    this.#metadata = metadata;
  }

  level(
    route: readonly PlanNode[] | undefined,
    allow: readonly PlanNode[] | undefined,
    addsColumn: (name: string, shape: Shape) => boolean = () => false,
  ): Offer {
    const nodes = (route ?? allow)!;
    const allowed = allow?.flatMap(({ shapes }) => shapes) ?? [];
    const own = nodes.flatMap(({ shapes }) => shapes);
    const shapes = own.map((shape) => {
      const allowShape = allowed.find(({ meta }) => meta === shape.meta);
      const offered = (attribute: PlanAttribute): boolean =>
        !route || opens(attribute) || addsColumn(attribute.name, allowShape!);
      return {
        meta: shape.meta,
        kinds: own.map(({ meta }) => meta).filter((meta) => isKindOf(shape.meta, meta, this.#metadata)),
        members: this.#pair(route && shape, allowShape, false, offered),
        counts: this.#pair(route && shape, allowShape, true, offered) as Map<string, Column>,
      };
    });
    const { meta, keyOnly, typed } = nodes[0]!;
    return { meta: nodes.length === 1 ? meta : undefined, shapes, keyOnly, typed };
  }

  #pair(
    route: Shape | undefined,
    allow: Shape | undefined,
    counts: boolean,
    offered: (attribute: PlanAttribute) => boolean,
  ): Map<string, Member> {
    const [own, allowed] = [route, allow].map((shape) => outputOf(shape, counts)) as [Output, Output];
    const members = new Map<string, Member>();
    for (const name of new Set([...own.keys(), ...allowed.keys()])) {
      const [ofRoute, ofAllow] = [own.get(name), allowed.get(name)];
      if (!ofRoute && !offered(ofAllow!)) continue;
      const byAllow = entryOf(this.#members, ofRoute, () => new Map());
      members.set(
        name,
        entryOf(byAllow, ofAllow, () => this.#member(ofRoute, ofAllow, !!ofRoute || !route)),
      );
    }
    return members;
  }

  #member(route: PlanAttribute | undefined, allow: PlanAttribute | undefined, standard: boolean): Member {
    const attribute = (route ?? allow)!;
    const { name } = attribute;
    if (attribute.kind === 'embedded' && !attribute.prop.serializer && !usesOwnToJSON(attribute.node)) {
      return { kind: 'embeddable', name, attribute, standard, below: this.level(nodesOf(route), nodesOf(allow)) };
    }
    if (!opens(attribute)) {
      const entry = attribute.kind === 'count' ? WHOLE : entryOfAttribute(attribute, this.#metadata);
      return { kind: 'column', name, attribute, standard, entry, isRelation: isRelation(attribute) };
    }

    const [own, allowed] = [nodesOf(route), nodesOf(allow)];
    const [window, allowWindow] = [route, allow].map((one) => (one && isRelation(one) ? one.window : undefined));
    const isRef = own?.[0]!.keyOnly;
    const below = this.level(own, isRef ? undefined : allowed);
    const included = isRef && allowed ? this.level(undefined, allowed) : below;
    return {
      kind: 'relation',
      name,
      attribute,
      standard: own && { below, window },
      included: { below: included, window: window ?? allowWindow },
    };
  }
}

type Output = Map<string, PlanAttribute>;

function outputOf(shape: Shape | undefined, counts: boolean): Output {
  const attributes = shape?.attributes.filter(({ output, kind }) => output && (kind === 'count') === counts) ?? [];
  return new Map(attributes.map((attribute) => [attribute.outputName, attribute]));
}

/** Whether it is a relation whose targets are output as objects. */
function opens({ kind, prop }: PlanAttribute): boolean {
  return (kind === 'toOne' || kind === 'collection') && !prop.mapToPk && !prop.serializer;
}

function nodesOf(attribute: PlanAttribute | undefined): readonly PlanNode[] | undefined {
  if (attribute?.kind === 'embedded') return [attribute.node];
  return attribute && isRelation(attribute) ? attribute.targets : undefined;
}
