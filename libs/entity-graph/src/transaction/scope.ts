import type { Boundary } from './boundary.js';
import type { Workspace } from './workspace.js';

/** One call of `run`, as the code inside it sees it through its async context. */
export interface Scope {
  /** The method or route, for error messages. */
  readonly where: string;
  readonly parent: Scope | undefined;
  /** The transaction or savepoint that it runs in, if any. */
  readonly boundary: Boundary | undefined;
  /** Absent inside a transaction that MikroORM opened by itself. */
  readonly workspace: Workspace | undefined;
  /** An owner opened its boundary or workspace, and a participant joined it. The finisher makes the last flush. */
  readonly role: 'owner' | 'participant' | 'finisher';
}

export function findScope(from: Scope | undefined, matches: (scope: Scope) => boolean): Scope | undefined {
  let scope = from;
  while (scope && !matches(scope)) scope = scope.parent;
  return scope;
}
