import type { Dictionary } from '@mikro-orm/core';
import { AssignmentObserver, isLoading } from '../orm/transaction-assignments.js';
import type { EntityWatch } from './entity-watch.js';
import { endedError } from './errors.js';
import type { Scope } from './scope.js';

/** Tells the open watches of one connection about each assignment to a watched entity, and who made it. */
export class Watches {
  readonly open = new Set<EntityWatch>();
  readonly observer: AssignmentObserver;
  #restoring = false;

  constructor(currentScope: () => Scope | undefined) {
    this.observer = new AssignmentObserver((entity, property, value, assign) => {
      if (Object.is((entity as Dictionary)[property], value)) return assign();
      const scope = currentScope();
      if (!this.#restoring && !isLoading(entity)) this.#assertAssignable(entity, property, scope);
      assign();
      for (const watch of this.open) watch.noteAssignment(entity, property, scope);
    });
  }

  /** Runs `restore` with no assignment refused, whatever scope the rollback happens in. */
  restoring(restore: () => void): void {
    this.#restoring = true;
    try {
      restore();
    } finally {
      this.#restoring = false;
    }
  }

  #assertAssignable(entity: object, property: string, scope: Scope | undefined): void {
    if (scope) {
      // The entity lives on, and whoever flushes it next would write the change.
      const { boundary, workspace, where } = scope;
      if (boundary?.isUndone || (workspace?.isEnded && workspace.entities.watch.has(entity))) throw endedError(where);
    }
    for (const watch of this.open) watch.assertAssignable(entity, property, scope);
  }
}
