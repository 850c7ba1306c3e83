import type { Condition } from './model/description.js';

/**
 * A graph as plain data: the spec that a user would write. `$load` or `$fetch` makes it a graph of its own, rooted
 * at the type that it names.
 */
export type Spec = Record<string, any>;

/** MikroORM's `filters` option. */
export type Filters = false | { live?: false; cleared?: { max: number } };

export interface Query {
  type: string;
  where?: Condition;
  orderBy: Record<string, 'asc' | 'desc'>[];
  limit?: number;
  offset?: number;
  filters?: Filters;
}

/** An entity, as the nth row of its type in the order that the oracle reads them. */
export interface Pointer {
  type: string;
  nth: number;
}

export type EarlierLoad =
  | { kind: 'find'; query: Query; options: Record<string, any> }
  | { kind: 'graph'; query: Query; graph: Spec }
  | { kind: 'reference'; to: Pointer };

export interface Edit {
  kind: 'set' | 'reparent' | 'add' | 'remove';
  subject: Pointer;
  attribute: string;
  /** For `set` the new value; else the other end, or `null` for no parent. */
  value: any;
  /** How much of the subject is loaded, at least, when it is edited. */
  loaded: 'whole' | 'key';
}

/**
 * How the graph meets the entities: as the argument of `find` or `stream`, in scope, by `loadGraph` on managed or on
 * detached entities, or by `views.of` alone.
 */
export type Route = 'argument' | 'stream' | 'scope' | 'loadGraph' | 'detached' | 'views.of';

/** One run of the property test. */
export interface Scenario {
  dataSeed: number;
  query: Query;
  graph: Spec;
  route: Route;
  earlier: EarlierLoad[];
  edits: Edit[];
}

export const WINDOW_KEYS = ['$where', '$orderBy', '$limit', '$offset'];

export const isSpec = (value: unknown): value is Spec => typeof value === 'object' && value !== null;
export const rootNameOf = (spec: Spec): string | undefined => spec.$load ?? spec.$fetch;

/** The spec without the keys that affect output only, on the collections whose names `drop` accepts. */
export function withoutOutputKeys(spec: Spec, drop: (collection: string) => boolean = () => true): Spec {
  const entries = Object.entries(spec).map(([key, value]) => {
    if (key === '$count') return [key, value.filter((name: string) => !drop(name))];
    if (key === '$subtypes') return [key, value.map((subtype: Spec) => withoutOutputKeys(subtype, drop))];
    if (key.startsWith('$') || !isSpec(value)) return [key, value];
    const kept = Object.entries(value).filter(([inner]) => !(drop(key) && WINDOW_KEYS.includes(inner)));
    return [key, withoutOutputKeys(Object.fromEntries(kept), drop)];
  });
  return Object.fromEntries(entries.filter(([key, value]) => key !== '$count' || value.length > 0));
}
