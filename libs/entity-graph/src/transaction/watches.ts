import type { Dictionary } from '@mikro-orm/core';
import { AssignmentObserver } from '../orm/transaction-assignments.js';
import type { EntityWatch } from './entity-watch.js';
import { endedError } from './errors.js';
import type { Scope } from './scope.js';

/** Tells the open watches of one connection about each assignment to a watched entity, and who made it. */
export class Watches {
  readonly open = new Set<EntityWatch>();
  readonly observer: AssignmentObserver;

  constructor(currentScope: () => Scope | undefined) {
    this.observer = new AssignmentObserver((entity, property, value, assign) => {
      const scope = currentScope();
      if (scope?.workspace?.isEnded && scope.workspace.entities.watch.has(entity)) throw endedError(scope.where);
      if (Object.is((entity as Dictionary)[property], value)) return assign();
      for (const watch of this.open) watch.assertAssignable(entity, property, scope);
      assign();
      for (const watch of this.open) watch.noteAssignment(entity, property, scope);
    });
  }
}
