import type { EntityName } from '@mikro-orm/core';
import type { AttributeName, Declared, IsAlwaysLoaded, IsHidden, KeyName, KindOf, TargetOf } from './attributes.js';
import type { Demand } from './demand.js';
import type { HasUnknownPart, Parts, PartsOf, ValuesOf } from './parts.js';
import type { LevelFor, SubtypeGraphs } from './subtypes.js';
import type { RootOf } from './typed-graph.js';
import type { ColumnView } from './view-value.js';

/**
 * Read-only data in the shape of a graph, as `views` and route responses give it.
 *
 * ```ts
 * const InvoiceTotal = EntityGraph.fetch(Invoice, { total: true, customer: 'ref' });
 * type InvoiceTotal = View<typeof InvoiceTotal>; // { id: number; total: string; customer: { id: number } }
 * ```
 */
export type View<Graph, Entity = RootOf<Graph>> = LevelView<Entity, PartsOf<Graph>>;

/**
 * A view whose graph is known only at run time. Code can return it, but cannot read from it: pass a graph made by
 * `EntityGraph.load` or `EntityGraph.fetch` to get a view with attributes.
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- any view passes for it, and it has nothing to read
export interface OpaqueView {}

type LevelView<Entity, Level> = Level extends Parts
  ? HasUnknownPart<Level> extends true
    ? OpaqueView
    : [ValuesOf<Level, '$subtypes'>] extends [never]
      ? TypeViews<Entity, Entity, Level, IsUnion<Entity>>
      : TypeViews<Exclude<Entity, Subtype<Level>> | Subtype<Level>, Entity, Level, true>
  : never;

type Subtype<Level> = SubtypeGraphs<Level> extends readonly (infer Graph)[] ? RootOf<Graph> : never;

type TypeViews<Type, Base, Level extends Parts, Typed> = Type extends unknown
  ? HasUnknownPart<LevelFor<Type, Base, Level>> extends true
    ? OpaqueView
    : TypeTag<Type, Typed, Subtype<Level>> extends { _type: never }
      ? never
      : Flat<
          Attributes<Type, LevelFor<Type, Base, Level>> &
            Counts<Type, ValuesOf<LevelFor<Type, Base, Level>, '$count'>> &
            TypeTag<Type, Typed, Subtype<Level>>
        >
  : never;

type Attributes<Entity, Level extends Parts> = {
  [Name in AttributeName<Entity> as [IsOutput<Entity, Level, Name>] extends [true] ? Name : never]: AttributeView<
    Entity,
    Level,
    Name
  >;
} & {
  [Name in AttributeName<Entity> as boolean extends IsOutput<Entity, Level, Name> ? Name : never]?: AttributeView<
    Entity,
    Level,
    Name
  >;
};

type IsOutput<Entity, Level extends Parts, Name extends keyof Entity & string> =
  IsHidden<Entity, Name> extends true
    ? false
    : IsAlwaysLoaded<Entity, Name> extends true
      ? true
      : IsWanted<Demand<Entity, Level, Name>> | (MayBeMissing<Entity, Name> extends true ? false : never);

/** An embeddable or a column that is stored as JSON has no key for a value that was never set. */
type MayBeMissing<Entity, Name extends keyof Entity> = [KeyName<Entity>, undefined] extends [never, Entity[Name]]
  ? true
  : false;

type IsWanted<Wanted> = Wanted extends false | 'unlisted' ? false : true;

type AttributeView<Entity, Level extends Parts, Name extends keyof Entity & string> =
  IsAlwaysLoaded<Entity, Name> extends true
    ? ValueView<NonNullable<Entity[Name]>, KindOf<Entity, Name>, OrRef<Demand<Entity, Level, Name>>>
    : ValueView<Entity[Name], KindOf<Entity, Name>, Exclude<Demand<Entity, Level, Name>, false | 'unlisted'>>;

type OrRef<Wanted> = Wanted extends false | 'unlisted' ? 'ref' : Wanted;

type ValueView<Value, Kind, Wanted> = Kind extends 'column'
  ? ColumnView<Value>
  : Kind extends 'collection'
    ? readonly TargetView<TargetOf<Value>, Wanted>[]
    : | ([NonNullable<Value>] extends [readonly unknown[]]
          ? readonly TargetView<TargetOf<Value>, Wanted>[]
          : TargetView<TargetOf<Value>, Wanted>)
      | ([Value] extends [NonNullable<Value>] ? never : null);

type TargetView<Target, Wanted> = Wanted extends 'ref' ? KeyView<Target, IsUnion<Target>> : LevelView<Target, Wanted>;

type KeyView<Entity, Typed> = Entity extends unknown
  ? Flat<
      {
        [Name in KeyName<Entity> as IsHidden<Entity, Name> extends true ? never : Name]: ValueView<
          NonNullable<Entity[Name]>,
          KindOf<Entity, Name>,
          'ref'
        >;
      } & TypeTag<Entity, Typed, never>
    >
  : never;

type Counts<Entity, Names> = [Names] extends [never]
  ? unknown
  : [Names] extends [readonly (infer Name extends keyof Entity)[]]
    ? [Visible<Entity, Name>] extends [never]
      ? unknown
      : { _count: { readonly [_ in Visible<Entity, Name>]: number } }
    : unknown;

type Visible<Entity, Name extends keyof Entity> = Name extends unknown
  ? IsHidden<Entity, Name> extends true
    ? never
    : Name
  : never;

/** A name is known if the entity declares `[EntityName]`. A base gives up the names of the subtypes that are listed. */
type TypeTag<Type, Typed, Subtypes> = [Typed] extends [false]
  ? unknown
  : { _type: [NameOf<Type>] extends [never] ? string : Exclude<NameOf<Type>, NameOf<Below<Type, Subtypes>>> };

type NameOf<Type> = Type extends unknown ? Declared<Type, typeof EntityName> : never;

type Below<Type, Subtype> = Subtype extends Type ? (Type extends Subtype ? never : Subtype) : never;

type IsUnion<Type, All = Type> = Type extends unknown ? ([All] extends [Type] ? false : true) : never;

/** One object type, which an editor shows attribute by attribute. */
type Flat<Type> = { readonly [Key in keyof Type]: Type[Key] } & {};
