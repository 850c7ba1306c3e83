import type { ExecutionContext } from '@nestjs/common';
import type { Subscriber } from 'rxjs';
import { Batches } from '../response/batches.js';
import type { ItemSink, Transport } from '../transport/transport.js';

/** Carries the items of a returned async iterable to the client, as fast as the client takes them. */
export class ItemStream {
  /** Whether the client may have got something, after which an error cannot be answered and a retry cannot help. */
  hasStarted = false;
  readonly #sink: ItemSink;
  #batches: Batches | undefined;
  #isClosed = false;

  /** `leave` is called when the client has left. */
  constructor(transport: Transport, context: ExecutionContext, subscriber: Subscriber<unknown>, leave: () => void) {
    const emit = (result: unknown): void => {
      this.hasStarted = true;
      subscriber.next(result);
      if (this.#sink.emitsOnce) subscriber.complete();
    };
    this.#sink = transport.openStream!(context, emit, leave);
  }

  /** Whether it goes on after the route's Observable has completed. */
  get outlivesRoute(): boolean {
    return this.hasStarted && this.#sink.emitsOnce;
  }

  /** Nothing is sent until the first batch is ready, so an early error still gets its status. */
  async send(
    source: AsyncIterable<unknown>,
    shape: (items: unknown[]) => Promise<unknown[]> | unknown[],
  ): Promise<void> {
    const batches = (this.#batches = new Batches(source));
    try {
      for (let batch = await batches.next(); batch.length > 0 && !this.#isClosed; batch = await batches.next()) {
        const items = await shape(batch);
        if (!this.#isClosed) await this.#sink.write(items);
      }
    } finally {
      batches.close();
    }
  }

  end(): void {
    if (!this.#isClosed) this.#sink.end();
  }

  fail(error: unknown): void {
    this.close();
    this.#sink.fail(error);
  }

  close(): void {
    this.#isClosed = true;
    this.#batches?.close();
  }
}
