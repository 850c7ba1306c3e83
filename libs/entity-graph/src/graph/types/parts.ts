import type { Semantics } from '../graph-node.js';
import type { GraphOf, SemanticsOf, SpecOf } from './typed-graph.js';

/**
 * To the compiler, one level of a graph is a list of parts, in the order in which they were joined. `with`, `without`,
 * subtypes and recursion only append to it; the parts are weighed against each other when an attribute is looked up.
 *
 * | Mode | Spec |
 * | --- | --- |
 * | `load`, `fetch` | An object, a list of paths, or `unknown` for a graph that is known only at run time |
 * | `without` | A list of paths |
 * | `levels` | `[name, n]`: the `$recursive` relation `name` has `n` levels to go |
 * | `copy` | None: it marks a level of a copy |
 */
export type Part = readonly [spec: unknown, mode: Semantics | 'without' | 'levels' | 'copy'];

export type Parts = readonly Part[];

/** What `true` stands for. */
export type Whole = [[[], 'load']];

/** No graph, or `any`, is a graph of which nothing is known. */
export type PartsOf<Graph> = 0 extends 1 & Graph
  ? [[unknown, Semantics]]
  : Graph extends null | undefined
    ? [[unknown, Semantics]]
    : Graph extends GraphOf<never>
      ? PartsOfSpec<SpecOf<Graph>, SemanticsOf<Graph>>
      : never;

export type PartsOfSpec<Spec, Mode extends Semantics> = 0 extends 1 & Spec
  ? [[unknown, Mode]]
  : Spec extends { $parts: infer Joined extends Parts }
    ? Joined
    : [[Listed<Spec>, Mode]];

/** The spec of `graph.with(argument)`. */
export type SpecWith<Spec, Mode extends Semantics, Argument> = [
  ...PartsOfSpec<Spec, Mode>,
  ...(Argument extends null | undefined
    ? []
    : Argument extends GraphOf<never>
      ? PartsOf<Argument>
      : PartsOfSpec<Argument, Mode>),
] extends infer Joined
  ? { $parts: Joined }
  : never;

export type SemanticsWith<Mode extends Semantics, Argument> = Mode extends 'fetch'
  ? Argument extends GraphOf<never>
    ? SemanticsOf<Argument>
    : Mode
  : Mode;

/** The spec of `graph.without(...paths)`. */
export type SpecWithout<Spec, Mode extends Semantics, Path extends string> = [
  ...PartsOfSpec<Spec, Mode>,
  string extends Path ? [unknown, 'fetch'] : [Path[], 'without'],
] extends infer Joined
  ? { $parts: Joined }
  : never;

/** A level of `copyGraph`, where only what is listed counts, whatever the semantics. */
export type Copied<Level> = Level extends Parts
  ? [[[], 'copy'], ...{ [Index in keyof Level]: AsFetch<Level[Index]> }]
  : Level;

export type HasUnknownPart<Level extends Parts> = unknown extends Level[number][0] ? true : false;

/** The values that the parts of a level give to one `$` key. */
export type ValuesOf<Level extends Parts, Key extends string> = ValueIn<Level[number], Key>;

type AsFetch<OnePart> = OnePart extends readonly [infer Spec, Semantics] ? [Spec, 'fetch'] : OnePart;

type ValueIn<OnePart, Key extends string> = OnePart extends readonly [{ readonly [_ in Key]: infer Value }, unknown]
  ? Value
  : never;

/** `unknown` for a list of no fixed length, `object` and `GraphSpec<Entity>` itself, none of which says what is listed. */
type Listed<Spec> = Spec extends readonly (infer Path)[]
  ? string extends Path
    ? unknown
    : number extends Spec['length']
      ? unknown
      : Spec
  : [keyof Spec] extends [never]
    ? [Spec, string] extends [object, Spec]
      ? []
      : unknown
    : '$all' | '$count' | '$subtypes' extends keyof Spec
      ? object extends Spec
        ? unknown
        : Spec
      : Spec;
