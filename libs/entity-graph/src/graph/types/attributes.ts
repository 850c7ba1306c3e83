import type {
  EagerProps,
  ExtractDefineEntityProperties,
  Hidden,
  HiddenProps,
  LazyRef,
  PrimaryProperty,
  Scalar,
  ScalarReference,
} from '@mikro-orm/core';

/** The properties that a graph can name. Of a union of entities, those that all of them have. */
export type AttributeName<Entity> = keyof Entity &
  string &
  { [Name in keyof Entity & string]: IsMethod<Entity[Name]> extends true ? never : Name }[keyof Entity & string];

/** `embedded` also stands for a JSON column, unless `defineEntity` tells the two apart. */
export type AttributeKind = 'column' | 'embedded' | 'toOne' | 'collection';

export type KindOf<Entity, Name extends keyof Entity> = unknown extends Entity[Name]
  ? 'column'
  : [NonNullable<Entity[Name]>] extends [Scalar]
    ? 'column'
    : KindOfOptions<OptionsOf<Entity, Name>, KindOfValue<NonNullable<Entity[Name]>>>;

/** The entity or embeddable that a property holds, without its wrapper. */
export type TargetOf<Value> = Value extends null | undefined
  ? never
  : Value extends CollectionOf<infer Target>
    ? Target
    : Value extends ReferenceTo<infer Target>
      ? Bare<Target>
      : Value extends readonly (infer Item)[]
        ? Item
        : keyof LazyRef.Brand<unknown> extends keyof Value
          ? Value extends LazyRef.Brand<infer Target>
            ? Target
            : never
          : Value;

/** Shapes that are cheaper to match than `Collection` and `Reference` themselves. */
export interface CollectionOf<Target> {
  readonly [index: number]: Target;
  readonly owner: object;
  isDirty(): boolean;
}

export interface ReferenceTo<Target> {
  getEntity(): Target;
  isInitialized(): boolean;
}

export type KeyName<Entity> = string extends keyof Entity ? never : PrimaryProperty<Entity> & keyof Entity;

/** The key, and the version where `defineEntity` declares it. Every graph loads them. */
export type IsAlwaysLoaded<Entity, Name extends keyof Entity> =
  Name extends KeyName<Entity> ? true : OptionsOf<Entity, Name> extends { version: true } ? true : false;

/** Whether the mapping loads an attribute unasked. A `ScalarRef` counts as lazy, which is what it is for. */
export type IsMapped<Entity, Name extends keyof Entity> =
  KindOf<Entity, Name> extends 'toOne' | 'collection'
    ? Name extends Declared<Entity, typeof EagerProps>
      ? true
      : false
    : IsScalarRef<Entity[Name]> extends true
      ? false
      : true;

export type IsScalarRef<Value> = unknown extends Value
  ? false
  : [NonNullable<Value>] extends [ScalarReference<unknown>]
    ? true
    : false;

export type IsHidden<Entity, Name extends keyof Entity> = Name extends
  Declared<Entity, typeof HiddenProps> | Exclude<Name & `_${string}`, KeyName<Entity>>
  ? true
  : HasBrand<NonNullable<Entity[Name]>, Hidden.Brand>;

/** MikroORM's brands are optional, so most types would pass for them in an `extends`. */
export type HasBrand<Value, Brand> = symbol extends keyof Value
  ? false
  : keyof Brand extends keyof Value
    ? true
    : false;

/** What an entity declares under one of MikroORM's symbols. */
export type Declared<Entity, Key> = Key extends keyof Entity ? Exclude<Entity[Key], undefined> : never;

/** `Ref` adds `& object` to its target, which would show in every message. */
type Bare<Target> = Target extends infer Entity & object ? Entity : Target;

type IsMethod<Value> = unknown extends Value
  ? false
  : [NonNullable<Value>] extends [(...args: never) => unknown]
    ? true
    : false;

type KindOfValue<Value> = [Value] extends [CollectionOf<unknown>]
  ? 'collection'
  : [Value] extends [ReferenceTo<unknown>]
    ? 'toOne'
    : [Value] extends [readonly (infer Item)[]]
      ? KindOfObject<Item>
      : [KeyName<Value>] extends [never]
        ? KindOfObject<Value>
        : 'toOne';

type KindOfObject<Value> = [Value] extends [object]
  ? [Extract<Value, Opaque>] extends [never]
    ? string extends keyof Value
      ? 'column'
      : '__serialized' extends keyof Value
        ? 'column'
        : 'embedded'
    : 'column'
  : 'column';

/** Objects that a graph cannot reach into. */
type Opaque = Scalar | Iterable<unknown> | { isInitialized(): boolean; unwrap(): unknown };

type KindOfOptions<Options, Guess> = [Options] extends [false]
  ? Guess
  : Options extends { mapToPk: true }
    ? 'column'
    : Options extends { kind: '1:m' | 'm:n' }
      ? 'collection'
      : Options extends { kind: 'm:1' | '1:1' }
        ? 'toOne'
        : Options extends { kind: 'embedded' }
          ? 'embedded'
          : 'column';

/** The options that `defineEntity` keeps in a property's type; `false` for other entities. */
type OptionsOf<Entity, Name> = [ExtractDefineEntityProperties<Entity>] extends [infer Builders]
  ? string extends keyof Builders
    ? false
    : Name extends keyof Builders
      ? Builders[Name] extends { '~options'?: infer Options } | (() => { '~options'?: infer Options })
        ? Options
        : false
      : false
  : never;
