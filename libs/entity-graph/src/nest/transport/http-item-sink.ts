import type { ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { Logger, StreamableFile } from '@nestjs/common';
import { stringifyItems } from '../response/stringify-items.js';
import type { ItemSink } from './transport.js';

const logger = new Logger('EntityGraph');

/** Sends items as one JSON array. If the first is text or bytes, as in a CSV export, they are the body as they stand. */
export class HttpItemSink implements ItemSink {
  readonly emitsOnce = true;
  readonly #body: Readable;
  readonly #response: ServerResponse;
  readonly #emit: (result: unknown) => void;
  #format: 'json' | 'raw' | undefined;
  #wake: (() => void) | undefined;

  constructor(response: ServerResponse, emit: (result: unknown) => void, leave: () => void) {
    this.#response = response;
    this.#emit = emit;
    this.#body = new Readable({ read: () => this.#wake?.() });

    // The body may never be read, since an interceptor can put something else in its place. The socket is watched
    // rather than the response, which already has as many `close` listeners as Node takes without a warning.
    const { socket } = response.req;
    const discard = (): void => void this.#body.destroy();
    socket.once('close', discard);
    response.once('finish', discard);
    this.#body.once('close', () => {
      socket.removeListener('close', discard);
      // A client that leaves before the first item is no error of the route's.
      if (!this.#format) this.#start('json', false);
      leave();
    });
    if (socket.destroyed) discard();
  }

  write(items: readonly unknown[]): Promise<void> | void {
    const [first] = items;
    const format = this.#format ?? (typeof first === 'string' || first instanceof Uint8Array ? 'raw' : 'json');
    const chunk =
      format === 'json'
        ? (this.#format ? ',' : '[') + stringifyItems(items)
        : Buffer.concat(items.map((item) => (typeof item === 'string' ? Buffer.from(item) : (item as Uint8Array))));
    if (!this.#format) this.#start(format, format === 'raw' && typeof first === 'string');

    // It waits from before the push, which may call `read` at once.
    const wanted = new Promise<void>((resolve) => (this.#wake = resolve));
    if (!this.#body.push(chunk) && !this.#body.destroyed) return wanted;
  }

  end(): void {
    if (this.#format !== 'raw') this.#body.push(this.#format ? ']' : '[]');
    if (!this.#format) this.#start('json', false);
    this.#body.push(null);
  }

  fail(error: unknown): void {
    if (!this.#format || this.#body.destroyed) return;
    logger.error(error);
    this.#response.destroy();
    this.#body.destroy();
  }

  #start(format: 'json' | 'raw', isText: boolean): void {
    this.#format = format;
    const type =
      format === 'json' ? 'application/json; charset=utf-8' : isText ? 'text/plain; charset=utf-8' : undefined;
    this.#emit(new StreamableFile(this.#body, { type }).setErrorLogger(() => {}));
  }
}
