import type { AttributeName, KindOf, TargetOf } from './attributes.js';

/**
 * `Path` itself if the entity has it, or else the paths that fit as far as it is right. Those are what an editor offers
 * and what the compiler suggests. Only the paths that were written are walked, so cycles in the model cost nothing.
 */
export type CheckedPath<Entity, Path extends string, Prefix extends string = ''> = string extends Path
  ? string
  : unknown extends Entity
    ? `${Prefix}${Path}`
    : Path extends `${infer Name extends AttributeName<Entity>}.${infer Rest}`
      ? KindOf<Entity, Name> extends 'column'
        ? `${Prefix}${Name}`
        : CheckedPath<TargetOf<Entity[Name]>, Rest, `${Prefix}${Name}.`>
      : `${Prefix}${Path extends AttributeName<Entity> ? Path : AttributeName<Entity>}`;

/** The type of a rest parameter that infers `Paths` and checks them. The first branch only serves inference. */
export type PathArgument<Entity, Paths extends readonly string[]> = [Paths] extends [never]
  ? Paths
  : [Entity] extends [never]
    ? string[]
    : CheckedPath<Entity, Paths[number]>[];

/** What follows `Name` in the paths that start with it. */
export type PathsBelow<Path, Name extends string> = Path extends `${Name}.${infer Rest}` ? Rest : never;
