import type { EntityManager, EntityMetadata } from '@mikro-orm/core';
import type { Member, Offer, OfferedShape } from '../nest/choice/offer.js';
import { COUNTS } from '../nest/choice/selection-check.js';
import { entryOf } from '../orm/memo.js';
import type { PlanAttribute } from '../plan/plan.js';
import { annotationOf, constrained, described } from './annotation.js';
import { mayBeNull } from './nullability.js';
import { anyOf, arrayOf, enumOf, objectOf, type Property, type Schema, type Schemas } from './schemas.js';
import { valueSchema } from './value-schema.js';

/** Describes the views of one route. `name` is always that of the component that a level would become. */
export class ViewSchema {
  readonly #levels = new Map<Offer, Schema>();

  constructor(
    private readonly em: EntityManager,
    private readonly schemas: Schemas,
    /** Whether a client chooses, so that only keys and versions are sure to be there. */
    private readonly isChosen: boolean,
  ) {}

  root(offer: Offer, name: string): Schema {
    return this.schemas.add(name, this.#level(offer, name));
  }

  #level(offer: Offer, name: string): Schema {
    return entryOf(this.#levels, offer, () => {
      if (offer.shapes.length === 1) return this.#shape(offer, offer.shapes[0]!, name);
      // Subtypes are components: a discriminator needs that, and what they share is not written out for each.
      const variants = offer.shapes.map((shape) => {
        const { className } = shape.meta;
        return { className, schema: this.schemas.add(`${name}_${className}`, this.#shape(offer, shape, name)) };
      });
      const oneOf = variants.map(({ schema }) => schema);
      if (!offer.typed) return anyOf(oneOf);
      const mapping = Object.fromEntries(variants.map(({ className, schema }) => [className, schema.$ref]));
      return { oneOf, discriminator: { propertyName: '_type', mapping } };
    });
  }

  #shape({ typed }: Offer, { meta, members, counts }: OfferedShape, name: string): Schema {
    const properties = [...members].map(([key, member]) => this.#property(meta, key, member, `${name}_${key}`));
    if (typed) properties.unshift({ name: '_type', schema: enumOf([meta.className]), required: true });
    if (counts.size > 0) {
      const required = !this.isChosen;
      const sizes = [...counts.keys()].map((key) => ({ name: key, schema: { type: 'integer', minimum: 0 }, required }));
      properties.push({ name: COUNTS, schema: { ...objectOf(sizes), additionalProperties: false }, required });
    }
    return { ...objectOf(properties), additionalProperties: false };
  }

  #property(holder: EntityMetadata, key: string, member: Member, name: string): Property {
    const { attribute } = member;
    const { prop } = attribute;
    const annotation = annotationOf(holder, member.name);
    const value =
      member.kind === 'column'
        ? constrained(
            this.#isOpaque(attribute) ? {} : valueSchema(holder, member.name, prop, this.em.getPlatform()),
            annotation,
          )
        : this.#nested(member, name);

    const isNullable = mayBeNull(this.em, holder, attribute) || !!annotation.nullable;
    const dropsNulls = !!this.em.config.get('forceUndefined');
    // A getter and a JSON embeddable may leave a value undefined, and so may whatever nobody describes.
    const isSparse = dropsNulls || attribute.kind === 'computed' || (!!prop.embedded && !!prop.object);
    const isUnknown = prop.serializer ? !annotation.type : attribute.kind === 'computed' && !prop.getter;
    const isAlways = !this.isChosen || !!prop.primary || !!prop.version;
    return {
      name: key,
      schema: described(value, isNullable && (!dropsNulls || attribute.kind === 'computed'), annotation, this.schemas),
      required: isAlways && !(isNullable && isSparse) && !isUnknown && !(isSparse && annotation.required === false),
    };
  }

  /** Whether the user's `serializer` or `toJSON` makes the value. */
  #isOpaque({ kind, prop }: PlanAttribute): boolean {
    return !!prop.serializer || kind === 'embedded';
  }

  #nested(member: Exclude<Member, { kind: 'column' }>, name: string): Schema {
    // Where the route's graph has a 'ref' and `allow` has more, a client gets one or the other.
    const offers = member.kind === 'embeddable' ? [member.below] : [member.standard?.below, member.included.below];
    const one = anyOf([...new Set(offers)].flatMap((offer) => (offer ? [this.#level(offer, name)] : [])));
    const { kind, prop } = member.attribute;
    return kind === 'collection' || (kind === 'embedded' && prop.array) ? arrayOf(one) : one;
  }
}
