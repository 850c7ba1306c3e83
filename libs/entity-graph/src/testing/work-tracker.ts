import { AsyncLocalStorage } from 'node:async_hooks';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { ClientRequest } from 'node:http';
import type { Socket } from 'node:net';

/**
 * Tells one piece of work from all that runs beside it. Async context stops at a socket, so an HTTP request that the
 * work sends to a server in this process is recognised there by its connection. The request itself is not changed.
 */
export class WorkTracker {
  readonly #isInside = new AsyncLocalStorage<boolean>();
  readonly #fetches = new WeakSet<object>();
  /** The client sockets whose latest request was the work's. A kept-alive socket passes from one caller to the next. */
  readonly #sockets = new Set<Socket>();

  readonly #listeners = Object.entries({
    'http.client.request.created': ({ request }: { request: ClientRequest }) => {
      const { isInside } = this;
      request.once('socket', (socket) => this.#assign(socket, isInside));
    },
    'undici:request:create': ({ request }: { request: object }) => {
      if (this.isInside) this.#fetches.add(request);
    },
    'undici:client:sendHeaders': ({ request, socket }: { request: object; socket: Socket }) => {
      this.#assign(socket, this.#fetches.has(request));
    },
    'http.server.request.start': ({ socket }: { socket: Socket }) => {
      this.#isInside.enterWith([...this.#sockets].some((client) => areConnected(client, socket)));
    },
  }) as [string, (message: unknown) => void][];

  get isInside(): boolean {
    return this.#isInside.getStore() === true;
  }

  async run<Result>(work: () => Result | PromiseLike<Result>): Promise<Result> {
    for (const [channel, listener] of this.#listeners) subscribe(channel, listener);
    try {
      // Awaited inside, since a lazy thenable such as supertest's only starts when it is awaited.
      return await this.#isInside.run(true, async () => await work());
    } finally {
      for (const [channel, listener] of this.#listeners) unsubscribe(channel, listener);
      this.#isInside.disable();
    }
  }

  #assign(socket: Socket, isInside: boolean): void {
    if (isInside) this.#sockets.add(socket);
    else this.#sockets.delete(socket);
  }
}

function areConnected(client: Socket, server: Socket): boolean {
  return !client.destroyed && client.localPort === server.remotePort && client.remotePort === server.localPort;
}
