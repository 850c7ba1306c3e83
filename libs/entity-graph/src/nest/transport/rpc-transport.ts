import type { Transport } from './transport.js';

/** Message handlers of a Nest microservice. Each item of an async iterable is a reply of its own. */
export const rpcTransport: Transport = {
  isReading: () => false,
  inputsOf: (context) => [[context.getArgs(), 0]],
  openStream: (_context, emit) => ({
    emitsOnce: false,
    write: (items) => items.forEach(emit),
    end() {},
    fail() {},
  }),
  async toException({ body }) {
    // Only an application that has this package can get here.
    const { RpcException } = await import('@nestjs/microservices');
    return new RpcException({ status: 'error', ...body });
  },
};
