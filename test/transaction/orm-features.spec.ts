import { randomBytes } from 'node:crypto';
import { type EventSubscriber, FlushMode, RequestContext } from '@mikro-orm/core';
import { Account, fail, Failure, gate, ignoreFailure, Note, until, useBank } from './bank.js';

const EVENTS = ['Start', 'Commit', 'Rollback'].flatMap((step) => [
  `beforeTransaction${step}`,
  `afterTransaction${step}`,
]);
let events: string[];
let reactions: Record<string, (args: any) => unknown>;
beforeEach(() => ((events = []), (reactions = {})));

const subscriber: EventSubscriber = Object.fromEntries(
  [...EVENTS, 'beforeFlush', 'afterCreate'].map((event) => [
    event,
    async (args: unknown) => (events.push(event), reactions[event]?.(args)),
  ]),
);
const bank = useBank({
  subscribers: [subscriber],
  filters: { named: { entity: ['Account'], cond: (args: any) => ({ name: args.name }), default: false } },
});
const run: typeof bank.transactions.run = (work, options) => bank.transactions.run(work, options);

describe('subscribers', () => {
  it.each([
    ['a commit', () => {}],
    ['a rollback', fail],
  ])('get the same events as from em.transactional, for %s', async (_, end) => {
    await bank.em.transactional(async (em) => (em.create(Note, { text: 'a' }), end())).catch(ignoreFailure);
    const expected = events.splice(0);
    await run((em) => (em.create(Note, { text: 'b' }), end())).catch(ignoreFailure);
    expect(events).toEqual(expected);
    expect(events.length).toBeGreaterThanOrEqual(4);
  });

  it('can write in the transaction, from its start to its commit', async () => {
    reactions.afterTransactionStart = ({ transaction }) =>
      transaction.insertInto('note').values({ text: 'start' }).execute();
    reactions.beforeFlush = ({ em }) => ((reactions.beforeFlush = () => {}), em.create(Note, { text: 'flush' }));
    reactions.beforeTransactionCommit = ({ em }) => em.insert(Note, { text: 'commit' });
    await run(fail).catch(ignoreFailure);
    expect(await bank.notes()).toEqual([]);
    await run(() => {});
    expect(await bank.notes()).toEqual(['commit', 'flush', 'start']);
  });

  it('can create entities during the last flush, but not for ever', async () => {
    reactions.afterCreate = ({ em, entity }) => entity.text !== 'a++' && em.create(Note, { text: `${entity.text}+` });
    await run((em) => em.create(Note, { text: 'a' }));
    await expect(run((em) => em.create(Note, { text: 'b' }))).rejects.toThrow('still pending after 100 flushes');
    expect(await bank.notes()).toEqual(['a', 'a+', 'a++']);
  });

  it('can add hooks during the last flush', async () => {
    reactions.afterCreate = ({ entity }) =>
      bank.transactions.afterCommit(() => events.push(`published ${entity.text}`));
    await run((em) => em.create(Note, { text: 'a' }));
    expect(events).toContain('published a');
  });

  it('can add a beforeCommit hook as late as beforeTransactionCommit', async () => {
    reactions.beforeTransactionCommit = () => bank.transactions.beforeCommit(() => bank.em.create(Note, { text: 'a' }));
    await run(() => {});
    expect(await bank.notes()).toEqual(['a']);
  });

  it.each(['beforeTransactionStart', 'afterTransactionStart', 'beforeTransactionCommit'])(
    'stop the transaction by throwing in %s',
    async (event) => {
      reactions[event] = fail;
      await expect(run(() => bank.write('a'))).rejects.toThrow(Failure);
      expect(await bank.notes()).toEqual([]);
    },
  );

  it("that fail after MikroORM's own COMMIT do not roll back the connection's next transaction", async () => {
    const [written, failed] = [gate(), gate()];
    let next!: Promise<unknown>;
    reactions.afterTransactionCommit = async () => {
      reactions = {};
      await until(() => bank.pool.idleCount === bank.pool.totalCount);
      next = run(
        () =>
          bank
            .write('next')
            .then(written.open)
            .then(() => failed),
        { propagation: 'requires_new' },
      );
      await written.then(fail);
    };
    await run((em) => em.create(Note, { text: 'a' }), { propagation: 'never' }).catch(ignoreFailure);
    failed.open();
    await next;
    expect(await bank.notes()).toEqual(['a', 'next']);
  });

  it('cannot change an outcome that is settled', async () => {
    reactions.afterTransactionCommit = reactions.beforeTransactionRollback = () => Promise.reject(new Error('late'));
    await run(() => bank.write('a'));
    await expect(run(() => bank.write('b').then(fail))).rejects.toThrow(Failure);
    expect([await bank.notes(), bank.logged.length]).toEqual([['a'], 2]);
  });
});

describe("the request's settings", () => {
  const PROPAGATIONS = ['required', 'requires_new', 'not_supported', 'nested'] as const;

  it.each(PROPAGATIONS)('filter parameters reach an inner %s scope', async (propagation) => {
    const found = await bank.inRequest(() => {
      bank.em.setFilterParams('named', { name: 'Bob' });
      return run(() => run((em) => em.findAll(Account, { filters: ['named'] }), { propagation }));
    });
    expect(found.map((account) => account.name)).toEqual(['Bob']);
  });

  it('the schema and the flush mode reach the transaction', async () => {
    await bank.sql('create schema tenant; create table tenant.note (like note including all)');
    const work = () => run((em) => (em.create(Note, { text: 'a' }), em.count(Note)));
    const count = await RequestContext.create(bank.em, () => (bank.em.setFlushMode(FlushMode.COMMIT), work()), {
      schema: 'tenant',
    });
    expect([count, await bank.sql('select text from tenant.note'), await bank.notes()]).toEqual([
      0,
      [{ text: 'a' }],
      [],
    ]);
  });

  describe('row-level security', () => {
    const role = `teller_${randomBytes(6).toString('hex')}`;
    beforeAll(() =>
      bank.sql(`
        create role ${role};
        grant ${role} to current_user;
        grant select on account, card to ${role};
        alter table account enable row level security;
        create policy own on account to ${role} using (name = current_setting('app.name'))`),
    );
    afterAll(() => bank.sql(`drop owned by ${role}; drop role ${role}`));

    it.each(PROPAGATIONS)(
      'applies in an inner %s scope and in hooks, and ends with the transaction',
      async (propagation) => {
        const seen: string[][] = [];
        const look = async () =>
          seen.push((await bank.em.findAll(Account, { orderBy: { id: 1 } })).map((account) => account.name));
        await bank.inRequest(() => {
          bank.em.setSessionContext({ role, variables: { 'app.name': 'Bob' } });
          return run(() => (bank.transactions.afterCommit(look), run(look, { propagation })));
        });
        await run(look);
        expect(seen).toEqual([['Bob'], ['Bob'], ['Ann', 'Bob']]);
      },
    );

    it('keeps the work from running if its role cannot be set', async () => {
      const attempt = () => (bank.em.setSessionContext({ role: `${role}_missing` }), run(() => bank.write('a')));
      await expect(bank.inRequest(attempt)).rejects.toThrow('does not exist');
      expect(await bank.notes()).toEqual([]);
    });
  });
});
