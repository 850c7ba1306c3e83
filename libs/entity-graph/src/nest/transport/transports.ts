import { type ExecutionContext, Injectable } from '@nestjs/common';
import { graphqlTransport } from './graphql-transport.js';
import { httpTransport } from './http-transport.js';
import { rpcTransport } from './rpc-transport.js';
import type { Transport } from './transport.js';

const UNKNOWN: Transport = { isReading: () => false, inputsOf: () => [] };

/** The transports of one application, by `ExecutionContext.getType()`. */
@Injectable()
export class Transports {
  readonly #byType = new Map<string, Transport>([
    ['http', httpTransport],
    ['rpc', rpcTransport],
    ['graphql', graphqlTransport],
    ['ws', { ...UNKNOWN, inputsOf: (context) => [[context.getArgs(), 1]] }],
  ]);

  /** Replaces the members that `transport` has. */
  extend(type: string, transport: Partial<Transport>): void {
    this.#byType.set(type, { ...(this.#byType.get(type) ?? UNKNOWN), ...transport });
  }

  of(context: ExecutionContext): Transport {
    return this.#byType.get(context.getType()) ?? UNKNOWN;
  }
}
