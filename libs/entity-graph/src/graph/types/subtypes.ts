import type { Part, Parts, PartsOf } from './parts.js';
import type { RootOf } from './typed-graph.js';

/** The graphs under `$subtypes` in the parts of a level, and those under theirs. */
export type SubtypeGraphs<Level> = Level extends readonly [infer First extends Part, ...infer Rest]
  ? [...(First[0] extends { readonly $subtypes: infer Graphs } ? WithNested<Graphs> : []), ...SubtypeGraphs<Rest>]
  : [];

/** A level as it applies to `Type`: its own parts, and those of each subtype graph that covers `Type`. */
export type LevelFor<Type, Declared, Level extends Parts> =
  SubtypeGraphs<Level> extends []
    ? Level
    : [...AllOf<Declared, Level>, ...CoveringParts<Type, SubtypeGraphs<Level>>] extends infer Joined extends Parts
      ? Joined
      : never;

type WithNested<Graphs> = Graphs extends readonly [infer First, ...infer Rest]
  ? [First, ...SubtypeGraphs<PartsOf<First>>, ...WithNested<Rest>]
  : [];

type CoveringParts<Type, Graphs> = Graphs extends readonly [infer First, ...infer Rest]
  ? [...([Type] extends [RootOf<First>] ? AllOf<RootOf<First>, PartsOf<First>> : []), ...CoveringParts<Type, Rest>]
  : [];

/** `$all` covers the type that it was written for, and not what a subtype adds. */
type AllOf<Declared, Level extends Parts> = {
  [Index in keyof Level]: Level[Index] extends readonly [infer Spec extends { readonly $all: true }, infer Mode]
    ? [Omit<Spec, '$all'> & { $all: { only: Record<keyof Declared & string, true> } }, Mode]
    : Level[Index];
};
