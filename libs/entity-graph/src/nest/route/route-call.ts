import { AsyncResource } from 'node:async_hooks';
import { type EntityManager, TransactionContext } from '@mikro-orm/core';
import type { CallHandler, ExecutionContext } from '@nestjs/common';
import { concatMap, type Observable, type Subscriber, type Subscription, type TeardownLogic } from 'rxjs';
import { runWithGraphs, type ScopedGraph } from '../../graph/graph-scope.js';
import { memoized } from '../../orm/memo.js';
import { IllegalTransactionStateError } from '../../transaction/errors.js';
import type { TransactionOptions } from '../../transaction/transaction-options.js';
import { allowanceOf } from '../choice/allowance.js';
import { Batches, isItemSource } from '../response/batches.js';
import { currentManager, Shaper } from '../response/shaper.js';
import { type Frame, frames } from '../transactional-method.js';
import { asClientError } from '../transport/client-error.js';
import type { Transport } from '../transport/transport.js';
import { rememberInputs } from './inputs.js';
import { ItemStream } from './item-stream.js';
import { underLazyLoading } from './lazy-loading.js';
import type { Route } from './route.js';
import { sendsOwnResponse } from './route-check.js';
import { transactionFor } from './route-transaction.js';

const resultIsIgnored = memoized(sendsOwnResponse);

/** One call of a route: its transaction, its handler with the graphs in scope, the flush, the views and the commit. */
export class RouteCall {
  readonly #route: Route;
  readonly #transport: Transport;
  readonly #context: ExecutionContext;
  readonly #next: CallHandler;
  readonly #subscriber: Subscriber<unknown>;
  readonly #abort = new AbortController();
  #shaper!: Shaper;
  #frame: Frame | undefined;
  #handling: Subscription | undefined;
  #stream: ItemStream | undefined;
  #isOver = false;

  constructor(
    route: Route,
    transport: Transport,
    context: ExecutionContext,
    next: CallHandler,
    subscriber: Subscriber<unknown>,
  ) {
    this.#route = route;
    this.#transport = transport;
    this.#context = context;
    this.#next = next;
    this.#subscriber = subscriber;
  }

  /** Whoever unsubscribes before the commit rolls the call back. */
  start(): TeardownLogic {
    this.#run().then(
      (results) => this.#succeed(results),
      (error) => this.#fail(error),
    );
    return () => this.#stream?.outlivesRoute || this.#leave();
  }

  async #run(): Promise<unknown[]> {
    this.#transport.admit?.(this.#context, this.#route);
    const isReading = this.#transport.isReading(this.#context);
    const options = transactionFor(this.#route, isReading);
    this.#shaper = new Shaper(this.#route, this.#graphs(), !(options ? options.readOnly : isReading));

    const run = (): Promise<unknown[]> => (options ? this.#inTransaction(options) : this.#withoutTransaction());
    return this.#route.wrapper ? frames.run((this.#frame = { parent: frames.getStore() }), run) : run();
  }

  #graphs(): ScopedGraph[] {
    return this.#route.graphs.map((routeGraph) => {
      const { graph, allow, exclusive } = routeGraph;
      if (!allow) return { graph: graph!, exclusive };
      const allowance = allowanceOf(routeGraph, this.#route.where);
      return { graph: this.#transport.choose?.(this.#context, allowance) ?? allowance.standard, exclusive };
    });
  }

  #inTransaction(options: TransactionOptions): Promise<unknown[]> {
    const restoreInputs = options.retries ? rememberInputs(this.#transport.inputsOf(this.#context)) : undefined;
    let attempts = 0;
    const attempt = async (em: EntityManager): Promise<unknown[]> => {
      if (this.#stream?.hasStarted) throw this.#stateError('it cannot be retried, since its response has begun.');
      if (attempts++ > 0) restoreInputs!();
      const results: unknown[] = [];
      await this.#subscribe(this.#handle(), (result) => results.push(result));
      return this.#finish(results, options.readOnly ? undefined : em, !options.readOnly);
    };
    const { connection, where } = this.#route;
    return connection.transactions.runAs(where, (em) => this.#inScope(() => attempt(em)), options, this.#abort.signal);
  }

  /** With no commit to wait for, each result goes out as it comes. */
  #withoutTransaction(): Promise<unknown[]> {
    const { connection } = this.#route;
    const em = currentManager(connection);
    const work = async (): Promise<unknown[]> => {
      // An Observable emits in the async context of whatever feeds it.
      const finish = AsyncResource.bind((result: unknown) => this.#finish([result], em, false));
      await this.#subscribe(this.#handle().pipe(concatMap(finish)), (results) => this.#emit(results));
      return [];
    };
    const run = (): Promise<unknown[]> => this.#inScope(work);
    return em === connection.em.getContext(false) ? run() : TransactionContext.create(em, run);
  }

  #inScope<Result>(work: () => Result): Result {
    return runWithGraphs(this.#shaper.graphs, () => underLazyLoading(this.#route, work));
  }

  /** Nest runs the handler in the async context of this call, not in that of the subscription. */
  #handle(): Observable<unknown> {
    if (this.#frame) this.#frame.opened = this.#route.wrapper;
    return this.#next.handle();
  }

  #subscribe<T>(source: Observable<T>, next: (value: T) => void): Promise<void> {
    this.#abort.signal.throwIfAborted();
    return new Promise((complete, error) => (this.#handling = source.subscribe({ next, error, complete })));
  }

  async #finish(results: unknown[], toFlush: EntityManager | undefined, writes: boolean): Promise<unknown[]> {
    const [source] = results;
    const streams = results.length === 1 && !!this.#transport.openStream && isItemSource(source);
    if (streams && writes) {
      new Batches(source).close();
      throw this.#stateError(
        'it returns an async iterable, whose items would be sent before the commit. Set readOnly: true on its ' +
          'transaction, or return an array.',
      );
    }
    if (this.#shaper.reread && this.#shapesResults) await this.#shaper.prepare(results);
    if (toFlush) await toFlush.flush();
    if (!streams) return this.#shape(results);

    this.#stream = new ItemStream(this.#transport, this.#context, this.#subscriber, () => this.#leave());
    await this.#stream.send(source, (items) => this.#shape(items));
    return [];
  }

  get #shapesResults(): boolean {
    return this.#route.usesGraphs && !resultIsIgnored(this.#route);
  }

  #shape(results: unknown[]): Promise<unknown[]> | unknown[] {
    if (!this.#shapesResults) return results;
    return this.#transport.shape?.(results, this.#shaper, this.#context) ?? this.#shaper.shape(results);
  }

  #emit(results: readonly unknown[]): void {
    for (const result of results) this.#subscriber.next(result);
  }

  #succeed(results: readonly unknown[]): void {
    this.#isOver = true;
    this.#stream?.end();
    this.#emit(results);
    this.#subscriber.complete();
  }

  async #fail(error: unknown): Promise<void> {
    this.#isOver = true;
    this.#handling?.unsubscribe();
    this.#stream?.fail(error);
    if (this.#subscriber.closed) return;
    const clientError = this.#route.usesGraphs ? asClientError(error) : undefined;
    const exception = clientError && this.#transport.toException?.(clientError);
    this.#subscriber.error((await Promise.resolve(exception).catch(() => undefined)) ?? error);
  }

  #leave(): void {
    if (this.#isOver) return;
    this.#abort.abort(this.#stateError('its caller stopped waiting, so it was rolled back.'));
    this.#handling?.unsubscribe();
    this.#stream?.close();
  }

  #stateError(problem: string): Error {
    return new IllegalTransactionStateError(`${this.#route.where}: ${problem}`);
  }
}
