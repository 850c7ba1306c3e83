import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';
import { holdsForeignKey, isToOne } from '../orm/metadata.js';
import { type Demand, demandOf, MAPPING } from './demand.js';
import { holdsEntities, type Members } from './members.js';
import type { Specialized } from './subtypes.js';
import { visibilityOf } from './visibility.js';

/** One graph's node, for one concrete class. */
export interface Wisher extends Specialized {
  /** Whether the entities that it reaches also get what their mapping loads. */
  readonly keepsMappings?: boolean;
}

export type Wish = Demand & Pick<Wisher, 'keepsMappings'>;

export interface WantedMember {
  readonly name: string;
  readonly prop: EntityProperty;
  /** Empty if no graph asks for it, and it is loaded for another reason. */
  readonly wishes: readonly Wish[];
  /** Whether it may be output. */
  readonly isShown: boolean;
}

export interface ShapeRequest {
  readonly meta: EntityMetadata;
  readonly members: Members;
  readonly wishers: readonly Wisher[];
  readonly keyOnly: boolean;
  readonly allColumns: boolean;
  /** Whether an eager relation is followed here. */
  follows(prop: EntityProperty): boolean;
}

/** The members of one class that are loaded, in the mapping's order. */
export function wantedMembers({ meta, members, wishers, keyOnly, allColumns, follows }: ShapeRequest): WantedMember[] {
  const wishesOf = (from: readonly Wisher[], name: string, prop: EntityProperty): Wish[] =>
    from.flatMap(({ node, all, keepsMappings }) => {
      const demand = demandOf(node, name, prop, all.has(name));
      return demand && (demand.reason !== 'mapping' || follows(prop)) ? [{ ...demand, keepsMappings }] : [];
    });
  const asked = [...members].map(([name, prop]) => ({ name, prop, wishes: wishesOf(wishers, name, prop) }));

  // Nothing tells what the user's code reads, so it gets what it would get without a graph.
  const runsGetter = asked.some(({ prop, wishes }) => prop.getter && wishes.length > 0);
  const runsHooks = !!meta.hooks.onLoad?.length || !!meta.hooks.onInit?.length || !!meta.forceConstructor;
  const isWhole = !keyOnly && (allColumns || runsGetter || runsHooks || !!meta.embeddable);
  const loadsMapping = wishers.some(({ node }) => node.semantics === 'load');

  return asked.flatMap(({ name, prop, wishes }): WantedMember[] => {
    const isAlways = !meta.embeddable && (!!prop.primary || (!!prop.version && !keyOnly));
    if (isAlways || wishes.length > 0) {
      const visibility = visibilityOf(meta, name, prop);
      const isNamed = isAlways || wishes.some(({ reason }) => reason === 'named');
      return [{ name, prop, wishes, isShown: visibility === 'public' || (visibility === 'named' && isNamed) }];
    }

    const isOmitted = wishers.every(({ node }) => node.attributes.get(name)?.mode === 'omitted');
    const forGetter = runsGetter && !isOmitted ? wishesOf([{ node: MAPPING, all: new Set() }], name, prop) : [];
    const isColumn = isWhole && !prop.lazy && (!holdsEntities(prop) || holdsForeignKey(prop));
    // MikroORM tells of every one-to-one whether it has a target, and code that was written for it relies on that.
    const isReference = isToOne(prop) && !prop.lazy && !isOmitted && (loadsMapping || (isWhole && !prop.eager));
    const isTargetKey = !!meta.root.targetKeys?.includes(name);
    const isNeeded = forGetter.length > 0 || isColumn || isReference || isTargetKey;
    return isNeeded ? [{ name, prop, wishes: forGetter, isShown: false }] : [];
  });
}
