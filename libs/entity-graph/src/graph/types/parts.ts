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
 */
export type Part = readonly [spec: unknown, mode: Semantics | 'without' | 'levels'];

export type Parts = readonly Part[];

/** What `true` stands for. */
export type Whole = [[[], 'load']];

/** No graph, or `any`, is a graph of which nothing is known. */
export type PartsOf<Graph> = 0 extends 1 & Graph
  ? [[unknown, Semantics]]
  : Graph extends GraphOf<never>
    ? PartsOfSpec<SpecOf<Graph>, SemanticsOf<Graph>>
    : [[unknown, Semantics]];

export type PartsOfSpec<Spec, Mode extends Semantics> = 0 extends 1 & Spec
  ? [[unknown, Mode]]
  : Spec extends { $parts: infer Joined extends Parts }
    ? Joined
    : [[IsVague<Spec> extends true ? unknown : Spec, Mode]];

/** The spec of `graph.with(argument)`. */
export type SpecWith<Spec, Mode extends Semantics, Argument> = [
  ...PartsOfSpec<Spec, Mode>,
  ...(Argument extends GraphOf<never> ? PartsOf<Argument> : PartsOfSpec<Argument, Mode>),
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

export type HasUnknownPart<Level extends Parts> = unknown extends Level[number][0] ? true : false;

/** The values that the parts of a level give to one `$` key. */
export type ValuesOf<Level extends Parts, Key extends string> = ValueIn<Level[number], Key>;

type ValueIn<OnePart, Key extends string> = OnePart extends readonly [{ readonly [_ in Key]: infer Value }, unknown]
  ? Value
  : never;

/** `string[]`, `object` or `GraphSpec<Entity>` itself, none of which says what is listed. */
type IsVague<Spec> = Spec extends readonly (infer Path)[]
  ? string extends Path
    ? true
    : false
  : '$all' | '$count' | '$subtypes' extends keyof Spec
    ? object extends Spec
      ? true
      : false
    : [keyof Spec] extends [never]
      ? string extends Spec
        ? false
        : true
      : string extends keyof Spec
        ? true
        : false;
