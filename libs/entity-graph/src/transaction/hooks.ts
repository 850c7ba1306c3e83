import type { Boundary } from './boundary.js';

export type Hook = () => unknown;
export type HookKind = 'beforeCommit' | 'afterCommit' | 'afterRollback';

export interface RegisteredHook {
  readonly kind: HookKind;
  readonly run: Hook;
  readonly boundary: Boundary;
}

/** The hooks of one physical transaction, in the order in which they were added. */
export class Hooks {
  readonly #before: RegisteredHook[] = [];
  readonly #after: RegisteredHook[] = [];

  add(hook: RegisteredHook): void {
    (hook.kind === 'beforeCommit' ? this.#before : this.#after).push(hook);
  }

  get hasBeforeCommit(): boolean {
    return this.#before.length > 0;
  }

  /** Also runs those that the hooks themselves add. */
  async runBeforeCommit(): Promise<void> {
    for (let hook = this.#before.shift(); hook; hook = this.#before.shift()) {
      const { run, boundary } = hook;
      if (!boundary.isUndone) await run();
    }
  }

  /** Once the transaction has ended: the hooks that fit what became of the work that added them. */
  takeDue(): RegisteredHook[] {
    return this.#after.splice(0).filter((hook) => hook.boundary.isUndone === (hook.kind === 'afterRollback'));
  }
}
