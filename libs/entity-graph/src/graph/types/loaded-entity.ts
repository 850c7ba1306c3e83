import type { Loaded, LoadedCollection, LoadedReference, ScalarReference } from '@mikro-orm/core';
import type { EntityGraph } from '../entity-graph.js';

import type {
  AttributeName,
  CollectionOf,
  IsAlwaysLoaded,
  IsScalarRef,
  KindOf,
  ReferenceTo,
  TargetOf,
} from './attributes.js';
import type { Demand } from './demand.js';
import type { Copied, Part, Parts, PartsOf } from './parts.js';
import type { LevelFor } from './subtypes.js';
import type { GraphOf } from './typed-graph.js';

/**
 * An entity as a graph loads it. Loaded references and collections have `$`, as in MikroORM's `Loaded`, and what a fetch
 * graph or `false` leaves out is not there.
 *
 * ```ts
 * function trackNames(invoice: LoadedEntity<Invoice, typeof InvoiceDetail>) {
 *   return invoice.lines.$.map((line) => line.track.$.name);
 * }
 * ```
 */
export type LoadedEntity<Entity, Graph> = Shape<Entity, PartsOf<Graph>> &
  // MikroORM's marks, by which `em.assign` and the like know the entity. They claim no populate hint.
  Omit<Loaded<Entity, string>, string>;

/** What `loadGraph` returns: all that `Given` held, and what the graph adds. */
export type LoadedOnto<Given, Entity, Graph> = LoadedEntity<Entity, Graph> & Given;

/** What `copyGraph` returns: the key, the version and the listed attributes. */
export type CopiedEntity<Entity, Graph> =
  PartsOf<Graph> extends infer Level ? LoadedEntity<Entity, EntityGraph<Entity, { $parts: Copied<Level> }>> : never;

/** While nothing is left out the entity's own type stays in, and with it its private members. */
type Shape<Entity, Level> = Level extends Parts
  ? true extends LeavesOut<Level[number]>
    ? Narrowed<Entity, LevelFor<Entity, Entity, Level>>
    : LoadedAttributes<Entity, LevelFor<Entity, Entity, Level>> & Entity
  : never;

type LeavesOut<OnePart> = OnePart extends Part
  ? [OnePart[1]] extends ['fetch' | 'without']
    ? true
    : OnePart[0] extends readonly unknown[]
      ? false
      : ValueLeavesOut<OnePart[0][Exclude<keyof OnePart[0], `$${string}`>]>
  : never;

type ValueLeavesOut<Value> = Value extends false
  ? true
  : Value extends GraphOf<never>
    ? LeavesOut<PartsOf<Value>[number]>
    : Value extends object
      ? LeavesOut<[Value, 'load']>
      : false;

type LoadedAttributes<Entity, Level extends Parts> = {
  [Name in keyof Entity as Name extends AttributeName<Entity> ? IfLoadable<Entity, Level, Name> : never]: LoadedValue<
    Entity,
    Level,
    Name
  >;
};

type IfLoadable<Entity, Level extends Parts, Name extends keyof Entity & string> =
  IsLoadable<Entity, Name> extends true ? (Demand<Entity, Level, Name> extends Parts | 'ref' ? Name : never) : never;

/** Whether loading an attribute can change its type. */
type IsLoadable<Entity, Name extends keyof Entity> =
  KindOf<Entity, Name> extends 'column' ? IsScalarRef<Entity[Name]> : true;

type Narrowed<Entity, Level extends Parts> = {
  [Name in keyof Entity as [IsPresent<Entity, Level, Name>] extends [true] ? Name : never]: LoadedValue<
    Entity,
    Level,
    Name
  >;
} & {
  [Name in keyof Entity as boolean extends IsPresent<Entity, Level, Name> ? Name : never]?: LoadedValue<
    Entity,
    Level,
    Name
  >;
};

/** A managed entity has its collections, loaded or not. Load semantics keep the references that they do not load. */
type IsPresent<Entity, Level extends Parts, Name extends keyof Entity> =
  Name extends AttributeName<Entity>
    ? true extends
        | IsAlwaysLoaded<Entity, Name>
        | ([KindOf<Entity, Name>, Extract<Level[number][1], 'copy'>] extends ['collection', never] ? true : false)
      ? true
      : IsPresentOn<Demand<Entity, Level, Name>, Level>
    : Name extends string
      ? true
      : false;

type IsPresentOn<Wanted, Level extends Parts> = Wanted extends false
  ? false
  : Wanted extends 'unlisted'
    ? 'load' extends Level[number][1]
      ? true
      : unknown extends Level[number][0]
        ? boolean
        : false
    : true;

type LoadedValue<Entity, Level extends Parts, Name extends keyof Entity> =
  Name extends AttributeName<Entity>
    ? IsLoadable<Entity, Name> extends true
      ? ValueOn<Demand<Entity, Level, Name>, Entity[Name], KindOf<Entity, Name>>
      : Entity[Name]
    : Entity[Name];

type ValueOn<Wanted, Value, Kind> = Value extends null | undefined
  ? Value
  : Wanted extends Parts
    ? Kind extends 'embedded'
      ? LoadedEmbeddable<Value, Wanted>
      : LoadedWrapper<Value, Wanted>
    : [Wanted, Kind] extends ['ref', 'collection']
      ? LoadedWrapper<Value, [[[], 'fetch']]>
      : Value;

type LoadedWrapper<Value, Below extends Parts> =
  Value extends CollectionOf<infer Target>
    ? LoadedCollection<Extract<LoadedTarget<Target, Below>, object>>
    : Value extends ReferenceTo<unknown>
      ? Value & LoadedReference<LoadedTarget<TargetOf<Value>, Below>>
      : Value extends ScalarReference<infer Scalar>
        ? Value & { $: Scalar; get(): Scalar }
        : LoadedTarget<TargetOf<Value>, Below>;

/** An embeddable is always loaded whole, so only the relations in it can change. */
type LoadedEmbeddable<Value, Below extends Parts> = [RelationName<TargetOf<Value>>] extends [never]
  ? Value
  : Value extends readonly (infer Item)[]
    ? (LoadedAttributes<Item, Below> & Item)[]
    : LoadedAttributes<Value, Below> & Value;

type RelationName<Entity> = {
  [Name in AttributeName<Entity>]: KindOf<Entity, Name> extends 'toOne' ? Name : never;
}[AttributeName<Entity>];

/** Goes through the exported names, so that a user's declaration file can spell out any level. */
type LoadedTarget<Target, Below extends Parts> = Target extends unknown
  ? LoadedEntity<Target, EntityGraph<Target, { $parts: Below }>>
  : never;
