import type { Sql } from '../../orm/sql.js';
import type { PlanNode } from '../../plan/plan.js';

/** What differs between two calls that share their statements. */
export interface Fillings {
  /** The visible rows of a relation's target, where something restricts them. */
  readonly sources: ReadonlyMap<PlanNode, Sql>;
  /** The finder's query, or the keys of a level. */
  readonly inputs: readonly Sql[];
}

/** SQL with gaps: a plan node stands for its source, and a number for that input. */
export type Template = readonly (Sql[number] | PlanNode | number)[];

export function fill(template: Template, { sources, inputs }: Fillings): Sql {
  const sql: Sql[number][] = [];
  for (const part of template) {
    if (typeof part === 'number') sql.push(...inputs[part]!);
    else if (typeof part === 'object' && 'shapes' in part) sql.push(...sources.get(part)!);
    else sql.push(part);
  }
  return sql;
}

/** Joins neighbouring pieces of text, so that each call has few to put together. */
export function compact(template: Template): Template {
  const parts: Template[number][] = [];
  for (const part of template) {
    const last = parts.at(-1);
    if (typeof part === 'string' && typeof last === 'string') parts[parts.length - 1] = last + part;
    else parts.push(part);
  }
  return parts;
}
