import type { ObjectQuery, QueryOrderMap } from '@mikro-orm/core';
import type { AttributeName, IsAlwaysLoaded, KindOf, TargetOf } from './attributes.js';
import type { GraphOf } from './typed-graph.js';

/**
 * The object form of a graph. For a spec that is kept apart from its graph:
 *
 * ```ts
 * const withTracks = { lines: { track: true } } as const satisfies GraphSpec<Invoice>;
 * ```
 */
export type GraphSpec<Entity> = Attributes<Entity, AttributeName<Entity>> & LevelKeys<Entity>;

type ToOneSpec<Target, Owner> = GraphSpec<Target> & RecursionKeys<Target, Owner>;

type CollectionSpec<Target, Owner> = GraphSpec<Target> & RecursionKeys<Target, Owner> & WindowKeys<Target>;

/** What may stand under one attribute. */
export type AttributeSpec<Entity, Name extends keyof Entity> =
  IsAlwaysLoaded<Entity, Name> extends true
    ? true | SpecOfKind<KindOf<Entity, Name>, TargetOf<Entity[Name]>, Entity>
    : boolean | SpecOfKind<KindOf<Entity, Name>, TargetOf<Entity[Name]>, Entity>;

/** `Names` is a parameter so that an editor links each key to its property, for renaming and doc comments. */
type Attributes<Entity, Names extends keyof Entity> = { readonly [Name in Names]?: AttributeSpec<Entity, Name> };

type SpecOfKind<Kind, Target, Owner> = Kind extends 'collection'
  ? 'ref' | GraphOf<Target> | CollectionSpec<Target, Owner>
  : Kind extends 'toOne'
    ? 'ref' | GraphOf<Target> | ToOneSpec<Target, Owner>
    : Kind extends 'embedded'
      ? GraphOf<Target> | GraphSpec<Target>
      : never;

interface LevelKeys<Entity> {
  /** Every attribute of this entity, lazy ones too, as if each were `true`. */
  readonly $all?: boolean;
  /** Graphs of subclasses, or of the targets of a polymorphic relation. Each adds to this one for its own type. */
  readonly $subtypes?: readonly GraphOf<never>[];
  /** Collections whose sizes are output as `_count`, without loading them. */
  readonly $count?: readonly CollectionName<Entity, AttributeName<Entity>>[];
}

type RecursionKeys<Target, Owner> = [Target] extends [Owner] ? SelfRelationKeys : unknown;

interface SelfRelationKeys {
  /** Repeats the enclosing graph, to this many levels. */
  readonly $recursive?: number;
}

interface WindowKeys<Target> {
  /** Outputs only the members that match. */
  readonly $where?: ObjectQuery<Target>;
  /** The order in which the members are output. */
  readonly $orderBy?: QueryOrderMap<Target> | readonly QueryOrderMap<Target>[];
  /** Outputs at most this many members for each parent. */
  readonly $limit?: number;
  /** Skips this many members of each parent. */
  readonly $offset?: number;
}

type CollectionName<Entity, Name extends keyof Entity> = Name extends unknown
  ? KindOf<Entity, Name> extends 'collection'
    ? Name
    : never
  : never;
