import { setTimeout as sleep } from 'node:timers/promises';
import { Collection, RequestContext } from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  Entity,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import type { EntityManager, Options } from '@mikro-orm/postgresql';
import { Transactions, type TransactionsSettings } from 'nestjs-entity-graph';
import type pg from 'pg';
import { startOrm, type TestOrm } from '../support/database.js';

@Entity()
export class Note {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text', unique: true }) text!: string;
}

@Embeddable()
export class Address {
  @Property({ type: 'text' }) city!: string;
}

@Entity()
export class Tag {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text' }) name!: string;
  @ManyToMany(() => Account, (account) => account.tags) accounts = new Collection<Account>(this);
}

@Entity()
export class Account {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text' }) name!: string;
  @Property({ type: 'integer' }) balance!: number;
  @Property({ type: 'text', nullable: true }) nickname?: string;
  @Property({ type: 'json', nullable: true }) settings?: { limits: number[] };
  @Embedded(() => Address, { nullable: true }) address?: Address;
  @OneToMany(() => Entry, (entry) => entry.account, { orphanRemoval: true }) entries = new Collection<Entry>(this);
  @ManyToMany(() => Tag) tags = new Collection<Tag>(this);
  @OneToOne(() => Card, (card) => card.account, { nullable: true }) card?: any;
}

@Entity()
export class Entry {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @ManyToOne(() => Account) account!: Account;
  @Property({ type: 'integer' }) amount!: number;
  @Property({ type: 'integer', version: true }) version?: number;
}

@Entity()
export class Card {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @OneToOne(() => Account, { owner: true }) account!: Account;
}

export class Failure extends Error {}

export interface Bank extends TestOrm {
  /** The global entity manager, as Nest would inject it. */
  readonly em: EntityManager;
  readonly transactions: Transactions;
  /** What `logError` was given. */
  readonly logged: { message: string; error: unknown }[];
  readonly pool: pg.Pool;
  /** The committed notes, sorted. */
  notes(): Promise<string[]>;
  /** The committed balances of Ann and Bob. */
  balances(): Promise<number[]>;
  write(text: string): Promise<unknown>;
  inRequest<T>(work: () => Promise<T>): Promise<T>;
}

/** Gives each test of the file two accounts of 100 and no notes, and checks that it leaves no connection behind. */
export function useBank(options: Options = {}, settings: TransactionsSettings = {}): Bank {
  const bank = { logged: [] } as unknown as Bank;

  beforeAll(async () => {
    const database = await startOrm({ entities: [Note, Account, Entry, Tag, Card], ...options });
    const { em } = database.orm;
    const column = async (query: string) => (await database.sql(query)).map((row) => Object.values(row)[0]);
    Object.assign(bank, database, {
      em,
      transactions: new Transactions(em, {
        logError: (message, error) => bank.logged.push({ message, error }),
        ...settings,
      }),
      pool: await em.getConnection().getNativeClient(),
      notes: () => column('select text from note order by text'),
      balances: () => column('select balance from account order by id'),
      write: (text: string) => em.insert(Note, { text }),
      inRequest: (work: () => Promise<unknown>) => RequestContext.create(em, work),
    });
  });
  beforeEach(async () => {
    await bank.sql(`
      truncate note, account, tag restart identity cascade;
      insert into account (name, balance, settings, address_city)
        values ('Ann', 100, '{"limits": [1]}', 'Oslo'), ('Bob', 100, null, null);
      insert into entry (account_id, amount) values (1, 10), (1, 20);
      insert into tag (name) values ('old'), ('new');
      insert into account_tags values (1, 1)`);
    bank.logged.length = bank.statements.length = 0;
  });
  afterEach(async () => {
    await until(() => bank.pool.idleCount === bank.pool.totalCount && bank.pool.waitingCount === 0);
    const open = `select query from pg_stat_activity where datname = current_database() and state like 'idle in%'`;
    expect(await bank.sql(open)).toEqual([]);
  });
  afterAll(() => bank.drop());
  return bank;
}

/** A promise that the test resolves, to put concurrent steps in a known order. */
export function gate(): Promise<void> & { open(): void } {
  const { promise, resolve } = Promise.withResolvers<void>();
  return Object.assign(promise, { open: resolve });
}

export async function until(condition: () => unknown): Promise<void> {
  const deadline = Date.now() + 10_000;
  while (!(await condition())) {
    if (Date.now() > deadline) throw new Error(`Never came true: ${condition}`);
    await sleep(5);
  }
}

/** The error that `promise` rejects with. */
export function errorOf(promise: Promise<unknown>): Promise<any> {
  return promise.then(
    () => Promise.reject(new Error('Expected a rejection')),
    (error) => error,
  );
}

export function fail(): never {
  throw new Failure('failed on purpose');
}

export function ignoreFailure(error: unknown): void {
  if (!(error instanceof Failure)) throw error;
}

/** Makes the server raise an error with this SQLSTATE. */
export function raise(em: EntityManager, code: string): Promise<unknown> {
  return em.execute(`do $$ begin raise exception 'raised on purpose' using errcode = '${code}'; end $$`);
}
