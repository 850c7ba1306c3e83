import { setTimeout as sleep } from 'node:timers/promises';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { EntityManager } from '@mikro-orm/postgresql';
import {
  type ArgumentsHost,
  Body,
  type CallHandler,
  Catch,
  Controller,
  type ExecutionContext,
  Injectable,
  Post,
  UseFilters,
  UseInterceptors,
} from '@nestjs/common';
import { EntityGraph, Transactional, type TransactionOptions, Transactions, UseEntityGraph } from 'nestjs-entity-graph';
import { timeout, TimeoutError } from 'rxjs';

@Entity()
export class Wallet {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'integer' }) balance!: number;
}

/** `ticket` is not unique, so that a transfer that is stored twice shows. */
@Entity()
export class Transfer {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'integer' }) ticket!: number;
  @Property({ type: 'integer' }) source!: number;
  @Property({ type: 'integer' }) target!: number;
  @Property({ type: 'integer' }) amount!: number;
}

@Entity()
export class Attempt {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'integer' }) ticket!: number;
}

/** Each strikes between the debit and the credit. The first two leave the transfer sound, and the rest must stop it. */
export const HARMLESS = ['none', 'failed savepoint'] as const;
export const FATAL = [
  'throw',
  'caught participant',
  'swallowed SQL error',
  'failed branch',
  'lost connection',
  'lost at COMMIT',
] as const;
export const ROUTES = ['route', 'service', 'deadline', 'unsubscribe'] as const;

export interface Order {
  readonly ticket: number;
  readonly source: number;
  readonly target: number;
  readonly amount: number;
  readonly debit: TransactionOptions['propagation'];
  readonly credit: TransactionOptions['propagation'];
  readonly audit: TransactionOptions['propagation'];
  readonly fault: (typeof HARMLESS)[number] | (typeof FATAL)[number];
  readonly pauseMs: number;
}

/** Ends its own connection during COMMIT, for a transfer of no money. */
export const FUSE = `
  create function blow() returns trigger language plpgsql as
    $$ begin perform pg_terminate_backend(pg_backend_pid()), pg_sleep(10); return null; end $$;
  create constraint trigger blow after insert on transfer deferrable initially deferred
    for each row when (new.amount = 0) execute function blow()`;

export const DEADLINE_MS = 100;
const OPTIONS = { isolationLevel: 'repeatable read', retries: 5 } as const;
const Receipt = EntityGraph.fetch(Transfer, { ticket: true });

class Refusal extends Error {
  readonly code = 'REFUSED';
}

@Injectable()
export class TransferService {
  readonly announced: number[] = [];
  attempts = 0;

  constructor(
    private readonly em: EntityManager,
    private readonly transactions: Transactions,
  ) {}

  @Transactional(OPTIONS)
  async transfer(order: Order) {
    const { ticket, source, target, amount } = order;
    this.attempts++;
    this.transactions.afterCommit(() => this.announced.push(ticket));
    await this.transactions.run(() => this.add(source, -amount), { propagation: order.debit });
    await this.transactions.run((em) => void em.create(Attempt, { ticket }), { propagation: order.audit });
    await (order.pauseMs % 2 ? sleep(order.pauseMs) : this.em.execute('select pg_sleep(?)', [order.pauseMs / 1000]));
    await this.strike(order);
    await this.transactions.run(() => this.add(target, amount), { propagation: order.credit });
    return this.em.create(Transfer, { ticket, source, target, amount });
  }

  private async add(id: number, amount: number) {
    (await this.em.findOneOrFail(Wallet, id)).balance += amount;
  }

  private async strike({ fault, source, target, ticket }: Order) {
    const mint = async () => {
      await this.add(source, 1000);
      await this.em.flush();
      throw new Refusal();
    };
    const shrug = (error: unknown) => error instanceof Refusal || Promise.reject(error);
    const mintNatively = () => this.em.execute('update wallet set balance = balance + 1000 where id = ?', [target]);

    if (fault === 'throw') await mint();
    if (fault === 'failed savepoint') await this.transactions.run(mint, { propagation: 'nested' }).catch(shrug);
    if (fault === 'caught participant') await this.transactions.run(mint).catch(shrug);
    if (fault === 'swallowed SQL error') await this.em.execute('select 1 / 0').catch(() => {});
    if (fault === 'failed branch')
      await Promise.all([mintNatively().then(mintNatively), Promise.reject(new Refusal())]);
    if (fault === 'lost connection')
      await this.em.execute('select pg_terminate_backend(pg_backend_pid())').catch(() => {});
    if (fault === 'lost at COMMIT') this.em.create(Transfer, { ticket, source, target, amount: 0 });
  }
}

@Catch()
class CodeFilter {
  catch(error: any, host: ArgumentsHost) {
    const code = error instanceof TimeoutError ? 'UNSUBSCRIBED' : (error.code ?? error.message);
    host.switchToHttp().getResponse().status(500).json({ code });
  }
}

@Controller()
@UseFilters(CodeFilter)
export class TransferController {
  constructor(private readonly service: TransferService) {}

  @Post('route')
  @UseEntityGraph(Receipt, { transaction: OPTIONS })
  route(@Body() order: Order) {
    return this.service.transfer(order);
  }

  @Post('service')
  async direct(@Body() order: Order) {
    return { ticket: (await this.service.transfer(order)).ticket };
  }

  @Post('deadline')
  @Transactional({ ...OPTIONS, timeoutMs: DEADLINE_MS })
  @UseEntityGraph(Receipt)
  deadline(@Body() order: Order) {
    return this.service.transfer(order);
  }

  @Post('unsubscribe')
  @UseInterceptors({ intercept: (_: ExecutionContext, next: CallHandler) => next.handle().pipe(timeout(DEADLINE_MS)) })
  @UseEntityGraph(Receipt, { transaction: OPTIONS })
  unsubscribe(@Body() order: Order) {
    return this.service.transfer(order);
  }
}
