import type { AttributeName, KindOf, TargetOf } from './attributes.js';
import type { CheckedPath } from './paths.js';
import type { AttributeSpec, GraphSpec } from './spec.js';
import type { GraphOf, RootOf } from './typed-graph.js';

/**
 * The parameter type that infers `Spec` and checks it. The first branch only serves inference. The argument is then
 * checked against a plain type, so the compiler points at the very key that is wrong and suggests the right one.
 */
export type SpecArgument<Entity, Spec> = [Spec] extends [never] ? Spec : Checked<Expected<Entity, Spec>>;

/** The same for `with`, which takes a graph too. */
export type SpecOrGraphArgument<Entity, Argument> = [Argument] extends [never]
  ? Argument
  : Checked<
      | ([Argument] extends [GraphOf<never> | null | undefined]
          ? GraphOf<Known<Entity>>
          : Expected<Entity, NonNullable<Argument>>)
      | Extract<Argument, null | undefined>
    >;

/** Like `NoInfer`, but it leaves a union a union, whose members an editor can complete. */
type Checked<Type> = [Type] extends [infer Same] ? Same : never;

type Known<Entity> = unknown extends Entity ? never : Entity;

type Expected<Entity, Spec> = [Known<Entity>] extends [never]
  ? object
  : object extends Spec
    ? GraphSpec<Entity> | readonly AttributeName<Entity>[]
    : [Spec] extends [readonly (infer Path)[]]
      ? readonly CheckedPath<Entity, Path & string>[]
      : Refusing<Entity, Spec, Faults<Entity, Spec, GraphSpec<Entity>, ''>>;

/** Where the compiler finds nothing to say by itself, it reports each fault as a missing property. */
type Refusing<Entity, Spec, Fault extends string> = [Fault] extends [never]
  ? GraphSpec<Entity>
  : Focused<Entity, Spec, GraphSpec<Entity>> & { [Message in Fault]: never };

/** Only objects are allowed on the way to a fault, because the compiler suggests no spelling from a union. */
type Focused<Entity, Spec, Allowed> = [FaultyName<Entity, Spec, keyof Spec>] extends [never]
  ? Allowed
  : {
      [Key in keyof Allowed]: Key extends FaultyName<Entity, Spec, keyof Spec> & keyof Entity & keyof Spec
        ? Focused<TargetOf<Entity[Key]>, Spec[Key], ObjectForm<Entity, Key>>
        : Allowed[Key];
    };

type FaultyName<Entity, Spec, Key extends keyof Spec> =
  Key extends AttributeName<Entity>
    ? [KeyFaults<Entity, Key, Spec[Key], unknown, ''>] extends [never]
      ? never
      : Key
    : never;

/** What `GraphSpec` lets through: unknown keys of an object that is not written in place, and foreign subtypes. */
type Faults<Entity, Spec, Allowed, Prefix extends string> = Spec extends GraphOf<never> | string | boolean | undefined
  ? never
  : object extends Spec
    ? never
    : { [Key in keyof Spec & string]: KeyFaults<Entity, Key, Spec[Key], Allowed, Prefix> }[keyof Spec & string];

type KeyFaults<Entity, Key extends string, Value, Allowed, Prefix extends string> =
  Key extends AttributeName<Entity>
    ? KindOf<Entity, Key> extends 'column'
      ? never
      : [Value] extends [boolean | 'ref' | undefined]
        ? never
        : Faults<TargetOf<Entity[Key]>, Value, ObjectForm<Entity, Key>, `${Prefix}${Key}.`>
    : Key extends keyof Allowed
      ? Key extends '$subtypes'
        ? SubtypeFaults<Entity, Value extends readonly (infer Graph)[] ? RootOf<Graph> : never, Prefix>
        : never
      : Key extends `$${string}`
        ? `${Prefix}${Key} is not allowed here`
        : `there is no attribute ${Prefix}${Key}`;

type ObjectForm<Entity, Name extends keyof Entity> = Exclude<
  AttributeSpec<Entity, Name>,
  boolean | string | GraphOf<never>
>;

type SubtypeFaults<Entity, Root, Prefix extends string> = Root extends Entity
  ? never
  : `${Prefix}$subtypes has a graph of an entity that is not a subtype`;
