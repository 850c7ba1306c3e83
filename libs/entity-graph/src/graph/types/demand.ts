import type { Semantics } from '../graph-node.js';
import type { IsMapped, KindOf } from './attributes.js';
import type { Copied, Part, Parts, PartsOf, PartsOfSpec, ValuesOf, Whole } from './parts.js';
import type { PathsBelow } from './paths.js';
import type { GraphOf } from './typed-graph.js';

/**
 * What a level wants of one attribute: the parts of the level below it, `'ref'`, `false`, or `'unlisted'` if it does not
 * load the attribute. A value that is known only at run time, such as a `boolean`, gives a union of these.
 */
export type Demand<Entity, Level extends Parts, Name extends keyof Entity & string> =
  Settled<Fold<Entity, Level, Name, 'unlisted'>, Level, Name> extends infer Wanted
    ? 'copy' extends Level[number][1]
      ? Copied<Wanted>
      : Wanted
    : never;

type Fold<Entity, Level, Name extends keyof Entity & string, SoFar> = Level extends readonly [
  infer First extends Part,
  ...infer Rest,
]
  ? Fold<Entity, Rest, Name, Weighed<SoFar, Wish<Entity, First[0], First[1], Name>>>
  : SoFar;

/** Parts that add to what is wanted already, but never overrule `false` or `'ref'`. */
interface Implied<Below extends Parts> {
  implied: Below;
}

type Weighed<SoFar, Next> = Next extends 'unlisted'
  ? SoFar
  : Next extends Implied<infer Below>
    ? SoFar extends Parts
      ? [...SoFar, ...Below]
      : SoFar extends 'unlisted'
        ? Below
        : SoFar
    : Next extends Parts
      ? SoFar extends Parts
        ? [...SoFar, ...Next]
        : Next
      : Next;

type Wish<Entity, Spec, Mode, Name extends keyof Entity & string> = [Mode] extends [Semantics]
  ? Spec extends readonly (infer Path)[]
    ? OrElse<WishOfPaths<Path, Mode, Name>, Unlisted<Entity, Spec, Mode, Name>>
    : Name extends keyof Spec
      ? OrElse<WishOfValue<Spec[Name], Mode>, Unlisted<Entity, Spec, Mode, Name>>
      : Unlisted<Entity, Spec, Mode, Name>
  : [Mode, Spec] extends ['without', readonly (infer Path)[]]
    ? Name extends Path
      ? false
      : Implied<PathParts<Path, 'without', Name>>
    : 'unlisted';

type OrElse<Value, Fallback> = Value extends 'unlisted' ? Fallback : Value;

type WishOfValue<Value, Mode extends Semantics> = Value extends undefined
  ? 'unlisted'
  : Value extends true
    ? Whole
    : Value extends false | 'ref'
      ? Value
      : Value extends GraphOf<never>
        ? PartsOf<Value>
        : PartsOfSpec<Value, Mode>;

type WishOfPaths<Path, Mode extends Semantics, Name extends string> = Name extends Path
  ? [...Whole, ...PathParts<Path, Mode, Name>]
  : PathParts<Path, Mode, Name> extends infer Below extends [Part]
    ? Below
    : 'unlisted';

type PathParts<Path, Mode extends Part[1], Name extends string> = [PathsBelow<Path, Name>] extends [never]
  ? []
  : [[PathsBelow<Path, Name>[], Mode]];

type Unlisted<Entity, Spec, Mode, Name extends keyof Entity & string> = Spec extends { readonly $all: infer All }
  ? All extends true | { only: { [_ in Name]: true } }
    ? Implied<Whole>
    : Mapped<Entity, Spec, Mode, Name>
  : Mapped<Entity, Spec, Mode, Name>;

/** `$via` holds the eager relations that led to a level. Their chain stops before it would repeat one. */
type Mapped<Entity, Spec, Mode, Name extends keyof Entity & string> = [Mode] extends ['fetch']
  ? 'unlisted'
  : IsMapped<Entity, Name> extends false
    ? 'unlisted'
    : KindOf<Entity, Name> extends 'column' | 'embedded'
      ? Implied<Whole>
      : Name extends Via<Spec>
        ? 'unlisted'
        : Implied<[[{ $via: Via<Spec> | Name }, 'load']]>;

type Via<Spec> = Spec extends { $via: infer Name } ? Name : never;

type Settled<Wanted, Level extends Parts, Name extends string> = Wanted extends Parts
  ? Wanted[number][1] extends 'without'
    ? 'unlisted'
    : [ValuesOf<Wanted, '$recursive'>] extends [never]
      ? Wanted
      : Repeated<Wanted, Level, Name, LevelsToGo<Level[number], Name>>
  : Wanted;

/** The enclosing level once more, with one level fewer to go. */
type Repeated<Wanted extends Parts, Level extends Parts, Name extends string, ToGo> = [ToGo] extends [never]
  ? [[[Name, OneLess<ValuesOf<Wanted, '$recursive'>>], 'levels'], ...Level, ...Wanted]
  : ToGo extends 0
    ? false
    : number extends ToGo
      ? Level | false
      : {
          [Index in keyof Level]: Level[Index] extends readonly [[Name, unknown], 'levels']
            ? [[Name, OneLess<ToGo>], 'levels']
            : Level[Index];
        };

type LevelsToGo<OnePart, Name> = OnePart extends readonly [[Name, infer ToGo], 'levels'] ? ToGo : never;

/** Counts up to the default `maxDepth`. Past it, the number of levels is taken as unknown. */
type OneLess<Count, Less extends unknown[] = []> = number extends Count
  ? number
  : [...Less, unknown]['length'] extends Count
    ? Less['length']
    : Less['length'] extends 32
      ? number
      : OneLess<Count, [...Less, unknown]>;
