import type { AttributeName, TargetOf } from './attributes.js';
import type { CheckedPath } from './paths.js';
import type { AttributeSpec, GraphSpec } from './spec.js';
import type { GraphOf, RootOf } from './typed-graph.js';

/**
 * The parameter type that infers `Spec` and checks it. The first branch only serves inference. The argument is then
 * checked against a plain type, so the compiler points at the very key that is wrong and suggests the right one.
 */
export type SpecArgument<Entity, Spec> = [Spec] extends [never] ? Spec : NoInfer<Expected<Entity, Spec>>;

/** The same for `with`, which takes a graph too. */
export type SpecOrGraphArgument<Entity, Argument> = [Argument] extends [never]
  ? Argument
  : NoInfer<[Argument] extends [GraphOf<never>] ? GraphOf<Known<Entity>> : Expected<Entity, Argument>>;

type Known<Entity> = unknown extends Entity ? never : Entity;

type Expected<Entity, Spec> = [Known<Entity>] extends [never]
  ? object
  : object extends Spec
    ? GraphSpec<Entity> | readonly AttributeName<Entity>[]
    : [Spec] extends [readonly (infer Path)[]]
      ? readonly CheckedPath<Entity, Path & string>[]
      : Refusing<GraphSpec<Entity>, Faults<Entity, Spec, GraphSpec<Entity>, ''>>;

/** The compiler then reports each fault as a missing property. */
type Refusing<Type, Fault extends string> = [Fault] extends [never] ? Type : Type & { [Message in Fault]: never };

/** What `GraphSpec` lets through: unknown keys of an object that is not written in place, and foreign subtypes. */
type Faults<Entity, Spec, Allowed, Prefix extends string> = Spec extends GraphOf<never> | string | boolean | undefined
  ? never
  : object extends Spec
    ? never
    : { [Key in keyof Spec & string]: KeyFaults<Entity, Key, Spec[Key], Allowed, Prefix> }[keyof Spec & string];

type KeyFaults<Entity, Key extends string, Value, Allowed, Prefix extends string> =
  Key extends AttributeName<Entity>
    ? [Value] extends [boolean | 'ref' | undefined]
      ? never
      : Faults<TargetOf<Entity[Key]>, Value, ObjectForm<AttributeSpec<Entity, Key>>, `${Prefix}${Key}.`>
    : Key extends keyof Allowed
      ? Key extends '$subtypes'
        ? SubtypeFaults<Entity, Value extends readonly (infer Graph)[] ? RootOf<Graph> : never, Prefix>
        : never
      : Key extends `$${string}`
        ? `${Prefix}${Key} is not allowed here`
        : `there is no attribute ${Prefix}${Key}`;

type ObjectForm<Spec> = Exclude<Spec, boolean | string | GraphOf<never>>;

type SubtypeFaults<Entity, Root, Prefix extends string> = Root extends Entity
  ? never
  : `${Prefix}$subtypes has a graph of an entity that is not a subtype`;
