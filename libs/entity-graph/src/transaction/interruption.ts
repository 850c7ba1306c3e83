import { TransactionTimeoutError } from './errors.js';

/** The two things that can stop a scope from outside: its deadline and its caller's signal. */
export class Interruption {
  readonly #where: string;
  readonly #timeoutMs: number | undefined;
  readonly #signal: AbortSignal | undefined;
  readonly #deadline: number = Infinity;
  readonly #timer: NodeJS.Timeout | undefined;
  #reason: { readonly error: unknown } | undefined;
  #interrupt: ((error: unknown) => void) | undefined;

  constructor(where: string, timeoutMs: number | undefined, signal: AbortSignal | undefined) {
    this.#where = where;
    this.#timeoutMs = timeoutMs;
    this.#signal = signal;
    signal?.addEventListener('abort', this);
    if (timeoutMs !== undefined) {
      this.#deadline = performance.now() + timeoutMs;
      this.#timer = setTimeout(() => this.#expire(), timeoutMs);
    }
  }

  get hasHappened(): boolean {
    return this.#reason !== undefined;
  }

  /** Throws if it has happened. It reads the clock, because busy code keeps the timer from firing. */
  check(): void {
    if (this.#signal?.aborted) this.handleEvent();
    else if (this.#timer && performance.now() >= this.#deadline) this.#expire();
    if (this.#reason) throw this.#reason.error;
  }

  /** Settles like `step`, unless it is interrupted first. One step at a time. */
  race<T>(step: Promise<T>): Promise<T> {
    if (!this.#timer && !this.#signal) return step;
    return new Promise((resolve, reject) => {
      step.then(resolve, reject);
      this.#interrupt = reject;
      this.check();
    });
  }

  dispose(): void {
    clearTimeout(this.#timer);
    this.#signal?.removeEventListener('abort', this);
  }

  /** Makes this object its own listener for the signal. */
  handleEvent(): void {
    this.#stop(this.#signal!.reason);
  }

  #expire(): void {
    const message = `${this.#where}: the transaction took longer than its timeoutMs of ${this.#timeoutMs} and was rolled back.`;
    this.#stop(new TransactionTimeoutError(message));
  }

  #stop(error: unknown): void {
    this.#reason ??= { error };
    this.#interrupt?.(this.#reason.error);
  }
}
