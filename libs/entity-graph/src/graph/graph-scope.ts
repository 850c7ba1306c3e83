import { AsyncLocalStorage } from 'node:async_hooks';
import type { GraphDefinition } from './graph-definition.js';

export interface ScopedGraph {
  readonly graph: GraphDefinition;
  /** Its relations take the place of the default graph's and the eager ones. */
  readonly exclusive?: boolean;
}

const scope = new AsyncLocalStorage<readonly ScopedGraph[]>();

/** Runs `work` with `graphs` in scope, ahead of those that are in scope already. */
export function runWithGraphs<Result>(graphs: readonly ScopedGraph[], work: () => Result): Result {
  return scope.run([...graphs, ...scopedGraphs()], work);
}

/** The graphs in scope, innermost first. */
export function scopedGraphs(): readonly ScopedGraph[] {
  return scope.getStore() ?? [];
}
