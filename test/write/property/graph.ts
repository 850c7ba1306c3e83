import type { Random } from '../../property/draw/random.js';
import type { Attribute, ModelType } from '../../property/model/description.js';
import * as model from '../../property/model/model.js';
import { CLASSES } from '../../property/model/schemas.js';
import { fetchGraph } from '../support.js';

/** A write graph: for each listed attribute `true` or a subgraph. An attribute of a subtype counts for that subtype. */
export interface Listing {
  readonly type: ModelType;
  readonly attributes: Map<Attribute, Listing | true>;
}

export function drawListing(random: Random, type: ModelType, depth: number, via?: Attribute): Listing {
  const wayBack =
    via &&
    via.kind !== 'm:1' &&
    via.kind !== 'm:n' &&
    (via.mappedBy ? model.owningSideOf(via) : model.inverseSideOf(via));
  const all = [...model.attributesOf(type), ...model.subtypesOf(type).flatMap(({ declared }) => declared)];
  const usable = all.filter((attribute) => !attribute.serializer && attribute !== wayBack);
  const [columns, branches] = [usable.filter(({ value }) => value), usable.filter(({ value }) => !value)];

  const attributes: Listing['attributes'] = new Map();
  for (const attribute of [...random.some(columns, 1, 5), ...random.some(branches, 1, 3)]) {
    const canReach =
      attribute.kind === 'embedded' || (depth > 0 && model.isRelation(attribute) && !model.isPolymorphic(attribute));
    const reaches = canReach && (attribute.kind === 'embedded' || random.chance(0.6));
    attributes.set(attribute, reaches ? drawListing(random, model.targetOf(attribute), depth - 1, attribute) : true);
  }
  return { type, attributes };
}

export const graphOf = (listing: Listing) => fetchGraph(CLASSES[listing.type.name], specOf(listing));

function specOf({ type, attributes }: Listing): object {
  const listedOn = (isOwner: (owner: ModelType) => boolean) =>
    Object.fromEntries(
      [...attributes]
        .filter(([{ owner }]) => isOwner(owner))
        .map(([{ name }, below]) => [name, below === true || specOf(below)]),
    );
  const $subtypes = model.subtypesOf(type).map((subtype) =>
    fetchGraph(
      CLASSES[subtype.name],
      listedOn((owner) => owner === subtype),
    ),
  );
  return { ...listedOn((owner) => model.isA(type, owner)), ...($subtypes.length > 0 && { $subtypes }) };
}
