import { Readable } from 'node:stream';

/** Enough for the statements of a batch not to count, and few enough for its memory not to. */
const BATCH_SIZE = 500;
/** How long a source may pause before what it has given so far goes out. */
const PAUSE_MS = 100;

/** Whether a result is a sequence of items, rather than a value or a stream of bytes. */
export function isItemSource(result: unknown): result is AsyncIterable<unknown> {
  if (typeof result !== 'object' || result === null || !(Symbol.asyncIterator in result)) return false;
  if ('pipe' in result) return (result as Readable).readableObjectMode;
  return !('getReader' in result);
}

/** Reads a source in batches, and no further ahead than one item. */
export class Batches {
  readonly #source: AsyncIterable<unknown>;
  readonly #iterator: AsyncIterator<unknown>;
  #pending: Promise<IteratorResult<unknown>> | undefined;
  #isDone = false;

  constructor(source: AsyncIterable<unknown>) {
    this.#source = source;
    this.#iterator = source[Symbol.asyncIterator]();
  }

  /** Empty at the end. */
  async next(): Promise<unknown[]> {
    const batch: unknown[] = [];
    let onPause: (() => void) | undefined;
    const timer = setTimeout(() => onPause?.(), PAUSE_MS);
    try {
      while (!this.#isDone && batch.length < BATCH_SIZE) {
        const pending = (this.#pending ??= Promise.resolve(this.#iterator.next()));
        const step = await new Promise<IteratorResult<unknown> | void>((resolve, reject) => {
          pending.then(resolve, reject);
          if (batch.length > 0) onPause = resolve;
        });
        if (!step) break;
        this.#pending = undefined;
        if (step.done) this.#isDone = true;
        else batch.push(step.value);
        timer.refresh();
      }
      return batch;
    } finally {
      clearTimeout(timer);
    }
  }

  /** Lets the source clean up. It is not awaited, since a generator takes it only once its current step has ended. */
  close(): void {
    if (this.#isDone) return;
    this.#isDone = true;
    Promise.resolve(this.#iterator.return?.()).catch(() => {});
    if (this.#source instanceof Readable) this.#source.destroy();
  }
}
