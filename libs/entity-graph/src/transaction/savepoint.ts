import { sendStatement } from '../orm/transaction-pool.js';
import { Boundary } from './boundary.js';
import { type Call, deliver, type Outcome, perform } from './call.js';
import { Checkpoint } from './checkpoint.js';
import { endedError } from './errors.js';
import { assertStrongEnough } from './participant.js';
import type { Scope } from './scope.js';

/** Runs the work behind a savepoint of `parent`. Siblings take turns, because savepoints can only nest. */
export async function runInSavepoint<T>(call: Call<T>, parent: Boundary): Promise<T> {
  const run = (): Promise<Outcome<T>> => new Savepoint(call, parent).run();
  const outcome = parent.turn ? parent.turn.then(run) : run();
  parent.turn = outcome.catch(() => {});
  return deliver(await outcome);
}

class Savepoint<T> {
  readonly #call: Call<T>;
  readonly #parent: Boundary;
  readonly #boundary: Boundary;
  readonly #owner: Scope;
  readonly #finisher: Scope;
  readonly #name: string;

  constructor(call: Call<T>, parent: Boundary) {
    const { where, environment } = call;
    const boundary = new Boundary(where, parent);
    boundary.context = parent.context;
    this.#call = call;
    this.#parent = parent;
    this.#boundary = boundary;
    this.#owner = {
      where,
      parent: environment.scope,
      boundary,
      workspace: environment.scope?.workspace,
      role: 'owner',
    };
    this.#finisher = { ...this.#owner, role: 'finisher' };
    this.#name = `nested_${++parent.root.savepointCount}`;
  }

  async run(): Promise<Outcome<T>> {
    const [{ environment, outer: em }, boundary, { workspace }] = [this.#call, this.#boundary, this.#owner];
    await assertStrongEnough(this.#call, boundary.root);
    if (!this.#parent.accepts(environment.scope)) throw endedError(this.#parent.where);
    // What the caller has changed so far must not be undone with the savepoint.
    await em.flush();

    const checkpoint = new Checkpoint(environment, boundary, em, workspace?.em === em ? workspace : undefined);
    boundary.disturbed = checkpoint.hasPendingWork;
    const { savepoints } = boundary.root;
    savepoints.push(boundary);
    try {
      await this.#inScope(() => this.#send('savepoint'));
      return await this.#runAndEnd(checkpoint);
    } finally {
      boundary.state = 'ended';
      savepoints.splice(savepoints.indexOf(boundary), 1);
      checkpoint.close();
    }
  }

  async #runAndEnd(checkpoint: Checkpoint): Promise<Outcome<T>> {
    let outcome: Outcome<T>;
    try {
      outcome = await perform(this.#call, this.#owner, this.#call.outer);
      if (await this.#inScope(() => this.#release())) return outcome;
    } catch (error) {
      await this.#rollBack(checkpoint, error);
      throw error;
    }
    await this.#rollBack(checkpoint);
    return outcome;
  }

  /** Returns false if the owner has asked for a rollback instead. */
  async #release(): Promise<boolean> {
    const boundary = this.#boundary;
    await this.#owner.workspace?.flushes.ended();
    if (boundary.rollbackRequested) return false;
    boundary.state = 'closing';
    boundary.assertCommittable();
    await this.#call.outer.flush();
    boundary.assertCommittable();
    await this.#send('release savepoint');
    return true;
  }

  async #rollBack(checkpoint: Checkpoint, cause?: unknown): Promise<void> {
    const [boundary, parent, { where }] = [this.#boundary, this.#parent, this.#call];
    boundary.state = 'ended';
    boundary.rolledBack = true;
    if (parent.isEnded) return;
    await boundary.root.session?.cutShort();
    await this.#owner.workspace?.flushes.ended();
    // Sent from the caller's scope, since the savepoint's own may send nothing more, but it is no disturbance.
    const disturbed = boundary.disturbed;
    const undoing = this.#send('rollback to savepoint', 'release savepoint');
    boundary.disturbed = disturbed;
    await undoing.catch((error) => parent.doom(`the savepoint of ${where} could not be rolled back`, error));
    if (parent.isEnded) return;
    this.#call.environment.watches.restoring(() => this.#inScope(() => checkpoint.restore()));
    if (boundary.disturbed) {
      parent.doom(`other work ran beside ${where}, and was undone with that scope's savepoint`, cause);
    }
  }

  #send(...verbs: string[]): Promise<void> {
    return sendStatement(
      this.#call.outer,
      this.#boundary.context,
      verbs.map((verb) => `${verb} ${this.#name}`).join('; '),
    );
  }

  #inScope<R>(step: () => R): R {
    return this.#call.environment.enter(this.#finisher, this.#call.outer, step);
  }
}
