import type { ExecutionContext } from '@nestjs/common';
import type { GraphDefinition } from '../../graph/graph-definition.js';
import type { Allowance } from '../choice/allowance.js';
import type { Shaper } from '../response/shaper.js';
import type { Route } from '../route/route.js';
import type { ClientError } from './client-error.js';

/** What differs between HTTP, messages, GraphQL and the other kinds of call that Nest intercepts. */
export interface Transport {
  /** Whether the interceptor stays out of this call. */
  skips?(context: ExecutionContext): boolean;
  /** Whether the call only reads, so that its transaction is read-only by default. */
  isReading(context: ExecutionContext): boolean;
  /** Throws if the route's graphs cannot serve this call. It runs before the transaction. */
  admit?(context: ExecutionContext, route: Route): void;
  /** The client's choice, on a route with `allow`. Without one the route's graph is in force. */
  choose?(context: ExecutionContext, allowance: Allowance): GraphDefinition | undefined;
  /** Where the client's data stands. A retry gets a fresh copy of each. */
  inputsOf(context: ExecutionContext): readonly Input[];
  /** What to send for the handler's results. It runs in the transaction, after the flush. Default: `shaper.shape`. */
  shape?(results: unknown[], shaper: Shaper, context: ExecutionContext): Promise<unknown[]>;
  /** Starts to send the items of an async iterable, calling `emit` for the route's results. Without it they pass through. */
  openStream?(context: ExecutionContext, emit: (result: unknown) => void, leave: () => void): ItemSink;
  /** What to throw for a fault of the client's. Without it the original error is thrown. */
  toException?(error: ClientError): unknown;
}

export type Input = readonly [holder: object, key: string | number];

export interface ItemSink {
  /** Whether the one result that it emits carries all of the items, so that the route completes at once. */
  readonly emitsOnce: boolean;
  /** Resolves when the client can take more. */
  write(items: readonly unknown[]): Promise<void> | void;
  /** The transaction has committed. */
  end(): void;
  /** Makes sure that the client does not take what it has got for the whole. */
  fail(error: unknown): void;
}
