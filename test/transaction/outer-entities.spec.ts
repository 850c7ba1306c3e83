import { jest } from '@jest/globals';
import { IllegalTransactionStateError } from 'nestjs-entity-graph';
import { Account, Card, Entry, errorOf, fail, gate, ignoreFailure, Note, raise, Tag, useBank } from './bank.js';
import { CHANGES, dump, load, picture } from './changes.js';

const bank = useBank();
const run: typeof bank.transactions.run = (work, options) => bank.transactions.run(work, options);
const requiresNew = <T>(work: () => T) => run(work, { propagation: 'requires_new' });
const loadAnn = () => bank.em.findOneOrFail(Account, 1, { populate: ['entries'] });
const expectNothingPending = async () => expect(await bank.record(() => bank.em.flush())).toEqual([]);
const inRequest = (test: (...args: any[]) => Promise<unknown>) =>
  Object.defineProperty((...args: any[]) => bank.inRequest(() => test(...args)), 'length', { value: 0 });

describe.each(Object.entries(CHANGES))("a change to the request's entities: %s", (_, change) => {
  /** The database as plain MikroORM leaves it after the change. */
  async function expected() {
    const em = bank.em.fork();
    await em.begin();
    change(await load(em), em);
    await em.flush();
    return dump({ sql: (text: string) => em.execute(text) }).finally(() => em.rollback());
  }

  it.each([0, 1])(
    'is committed once after %i retries',
    inRequest(async (retries) => {
      const wanted = await expected();
      const loaded = await load(bank.em);
      let attempt = 0;
      await run(
        async (em) => {
          change(loaded, em);
          if (attempt++ < retries) await em.flush().then(() => raise(em, '40001'));
        },
        { retries },
      );
      expect(await dump(bank)).toEqual(wanted);
      await expectNothingPending();
    }),
  );

  it.each(['flushed', 'pending'])(
    'is undone in memory by a rollback when it is %s',
    inRequest(async (state) => {
      const loaded = await load(bank.em);
      const before = [picture(loaded), await dump(bank)];
      await run(async (em) => (change(loaded, em), state === 'flushed' && (await em.flush()), fail())).catch(
        ignoreFailure,
      );
      await expectNothingPending();
      expect([picture(loaded), await dump(bank)]).toEqual(before);
    }),
  );

  it(
    'is an error in a read-only scope',
    inRequest(async () => {
      const loaded = await load(bank.em);
      const error = await errorOf(run((em) => change(loaded, em), { readOnly: true }));
      expect(error.code).toBe('READ_ONLY_TRANSACTION');
      await expectNothingPending();
    }),
  );
});

describe("the request's entities", () => {
  it(
    'can be linked to, and keep their own pending changes',
    inRequest(async () => {
      const ann = await loadAnn();
      const tag = await bank.em.findOneOrFail(Tag, 2, { populate: ['accounts'] });
      ann.balance = 1;
      ann.tags.add(tag);
      await run((em) => {
        em.create(Entry, { account: ann, amount: 5 });
        em.create(Card, { account: ann });
        em.create(Account, { name: 'Cy', balance: 3, tags: [tag] });
      });
      expect(await bank.balances()).toEqual([100, 100, 3]);
      expect(await bank.sql('select from entry union all select from card')).toHaveLength(4);
      await bank.em.flush();
      expect(await bank.balances()).toEqual([1, 100, 3]);
      expect(await bank.sql('select from account_tags')).toHaveLength(3);
    }),
  );

  it(
    'are saved with their pending changes by em.persist, which are pending again after a rollback',
    inRequest(async () => {
      const ann = await loadAnn();
      ann.balance = 1;
      const note = bank.em.create(Note, { text: 'a' });
      await run((em) => em.persist([ann, note]).flush().then(fail)).catch(ignoreFailure);
      expect([ann.balance, note.id]).toEqual([1, undefined]);
      await run((em) => void em.persist([ann, note]));
      expect([await bank.balances(), await bank.notes()]).toEqual([[1, 100], ['a']]);
      await expectNothingPending();
    }),
  );

  it(
    'can be merged without losing a change',
    inRequest(async () => {
      const ann = await loadAnn();
      await run((em) => ((ann.balance += 1), void em.merge(ann)));
      expect(await bank.balances()).toEqual([101, 100]);
    }),
  );

  it(
    'lose what a rolled-back scope loaded onto them',
    inRequest(async () => {
      const ann = await bank.em.findOneOrFail(Account, 1);
      await run(async () => {
        (await ann.entries.loadItems())[0].amount = 0;
        fail();
      }).catch(ignoreFailure);
      expect(ann.entries.isInitialized()).toBe(false);
      await expectNothingPending();
    }),
  );

  it(
    'can be changed although the scope has loaded the same row, but not both',
    inRequest(async () => {
      const ann = await loadAnn();
      await run(async () => (((await loadAnn()).name = 'Anne'), (ann.balance += 1)));
      const error = await errorOf(run(async () => (((await loadAnn()).balance += 1), (ann.balance += 1))));
      expect(error.message).toMatch(/cannot write Account 1.*has other values/);
      expect([ann.balance, await bank.balances()]).toEqual([101, [101, 100]]);
    }),
  );

  it(
    'are written by the one of two parallel transactions that changed them',
    inRequest(async () => {
      const ann = await loadAnn();
      const [started, changed] = [gate(), gate()];
      const bystander = run(() => (started.open(), changed));
      await run(() =>
        started
          .then(() => (ann.balance = 0))
          .then(changed.open)
          .then(() => bystander)
          .then(fail),
      ).catch(ignoreFailure);
      expect([ann.balance, await bank.balances()]).toEqual([100, [100, 100]]);
    }),
  );

  it(
    'are refused to the second of two parallel transactions that change the same property',
    inRequest(async () => {
      const ann = await loadAnn();
      const [started, changed] = [gate(), gate()];
      const second = errorOf(run(() => (started.open(), changed.then(() => (ann.balance += 1)))));
      await run(() =>
        started
          .then(() => (ann.balance += 1))
          .then(changed.open)
          .then(() => second),
      );
      expect((await second).message).toMatch(/Cannot set "balance" of Account 1/);
      await expectNothingPending();
      expect(await bank.balances()).toEqual([101, 100]);
    }),
  );

  it(
    'are refused to two parallel transactions that change different properties',
    inRequest(async () => {
      const ann = await loadAnn();
      const [started, first, second] = [gate(), gate(), gate()];
      const errors = await Promise.all([
        errorOf(
          run(() =>
            started
              .then(() => (ann.balance += 1))
              .then(first.open)
              .then(() => second),
          ),
        ),
        errorOf(run(() => (started.open(), first.then(() => (ann.name = 'Anne')).then(second.open)))),
      ]);
      for (const error of errors) expect(error.message).toMatch(/cannot write Account 1.*at the same time/);
      await expectNothingPending();
    }),
  );

  it(
    'can be linked to by two parallel transactions, each with its own outcome',
    inRequest(async () => {
      const account = await loadAnn();
      const [started, linked] = [gate(), gate()];
      const link = (amount: number) => bank.em.create(Entry, { account, amount });
      const kept = run(() => (started.open(), linked.then(() => link(1))));
      await run(() =>
        started
          .then(() => link(2))
          .then(linked.open)
          .then(() => kept)
          .then(fail),
      ).catch(ignoreFailure);
      await expectNothingPending();
      expect(await bank.sql('select amount from entry where amount < 10')).toEqual([{ amount: 1 }]);
      expect(account.entries.map((entry) => entry.amount)).toEqual([10, 20, 1]);
    }),
  );

  it(
    'cannot be changed by work that outlives the transaction',
    inRequest(async () => {
      const ann = await loadAnn();
      const ended = gate();
      let late!: Promise<unknown>;
      await run(() => ((late = ended.then(() => (ann.balance = 0))), fail())).catch(ignoreFailure);
      ended.open();
      expect(await errorOf(late)).toBeInstanceOf(IllegalTransactionStateError);
      await expectNothingPending();
    }),
  );

  it(
    'look the same afterwards',
    inRequest(async () => {
      const ann = await loadAnn();
      const before = [Object.keys(ann), JSON.stringify(ann)];
      await run(() => {});
      expect([Object.keys(ann), JSON.stringify(ann)]).toEqual(before);
    }),
  );
});

describe('entities of a suspended transaction', () => {
  it.each(['a column', 'a link', 'an orphan', 'a removal'])(
    'a change to %s is an error that names the entity, and is never written',
    async (kind) => {
      const before = await dump(bank);
      await run(async (em) => {
        const loaded = await load(em);
        const pictureBefore = picture(loaded);
        const error = await errorOf(requiresNew(() => CHANGES[kind](loaded, em)));
        expect(picture(loaded)).toBe(pictureBefore);
        expect(error).toBeInstanceOf(IllegalTransactionStateError);
        expect(error.message).toMatch(/cannot write (Account|Entry|Tag) \d.*suspended/);
      });
      expect(await dump(bank)).toEqual(before);
    },
  );

  it('can be linked to, unless they are not yet inserted', async () => {
    await run(async (em) => {
      const ann = await loadAnn();
      await requiresNew(() => [em.create(Entry, { account: ann, amount: 5 }), em.create(Card, { account: ann })]);
      const account = em.create(Account, { name: 'Cy', balance: 3 });
      const error = await errorOf(requiresNew(() => em.create(Entry, { account, amount: 6 })));
      expect(error.message).toContain('cannot write a new Account');
    });
    expect((await bank.sql('select amount from entry order by id')).map((row) => row.amount)).toEqual([10, 20, 5]);
  });

  it.each([
    ['commits', () => {}],
    ['rolls back', fail],
  ])("stay the outer scope's to change while an un-awaited REQUIRES_NEW runs and %s", async (_, end) => {
    await run(async (em) => {
      const ann = await loadAnn();
      const cy = em.create(Account, { name: 'Cy', balance: 3 });
      await em.flush();
      const [started, changed] = [gate(), gate()];
      const inner = requiresNew(() => (started.open(), changed.then(end)));
      await started;
      ann.balance = 1;
      cy.nickname = 'C';
      em.create(Entry, { account: ann, amount: 5 });
      changed.open();
      await inner.catch(ignoreFailure);
      expect(await bank.balances()).toEqual([100, 100]);
      expect(ann.entries.length).toBe(3);
    });
    expect(await bank.balances()).toEqual([1, 100, 3]);
    expect(await bank.sql(`select from account where nickname = 'C'`)).toHaveLength(1);
  });

  it("do not lose in silence a change made in place meanwhile, which cannot be told from the inner scope's", async () => {
    const work = async () => {
      const ann = await loadAnn();
      const [started, changed] = [gate(), gate()];
      const inner = requiresNew(() => (started.open(), changed.then(fail)));
      await started;
      ann.settings!.limits.push(2);
      changed.open();
      await inner.catch(ignoreFailure);
    };
    await expect(run(work)).rejects.toThrow(/Account 1/);
  });
});

describe('entities that a finished scope has returned', () => {
  it(
    'are committed by a later transaction of the request that changes them',
    inRequest(async () => {
      const { user } = await run(async () => ({ user: await loadAnn() }), { readOnly: true });
      await run(() => ((user.balance += 1), (user.entries[0].amount = 0)));
      expect(await bank.balances()).toEqual([101, 100]);
      expect(await bank.sql('select from entry where amount = 0')).toHaveLength(1);
    }),
  );

  it('are committed by the transaction that they were returned to', async () => {
    await run(async () => ((await requiresNew(loadAnn)).balance += 1));
    expect(await bank.balances()).toEqual([101, 100]);
  });

  it(
    'can be copied onto the instance of a later transaction, as a merge does',
    inRequest(async () => {
      const detached = await run((em) => em.findOneOrFail(Entry, 1));
      await run(async (em) => ((await em.findOneOrFail(Entry, 1)).amount = detached.amount = 5));
      expect(await bank.sql('select amount, version from entry where id = 1')).toEqual([{ amount: 5, version: 2 }]);
    }),
  );

  it('can load their relations, also outside any request', async () => {
    const test = async () => (await run((em) => em.findOneOrFail(Account, 1))).entries.loadItems();
    expect(await test()).toHaveLength(2);
    const fromInner = await run(() => requiresNew(() => bank.em.findOneOrFail(Account, 1)));
    expect(await fromInner.entries.loadItems()).toHaveLength(2);
    expect(await bank.inRequest(test)).toHaveLength(2);
  });
});

describe('entities from elsewhere', () => {
  it('can be linked to, and are an error that names them if they carry a change', async () => {
    const ann = await bank.em.fork().findOneOrFail(Account, 1);
    await run((em) => em.create(Entry, { account: ann, amount: 5 }));
    ann.balance += 1;
    await expect(run((em) => em.persist(ann))).rejects.toThrow('cannot write Account 1');
    await expect(run((em) => em.create(Entry, { account: ann, amount: 6 }))).rejects.toThrow('cannot write Account 1');
  });

  it('are inserted by the attempt that commits, if they are new', async () => {
    const account = Object.assign(new Account(), { name: 'Cy', balance: 3 });
    account.entries.add(Object.assign(new Entry(), { amount: 5 }));
    let attempt = 0;
    await run(
      (em) =>
        em
          .persist(account)
          .flush()
          .then(() => (em.clear(), attempt++ === 0 && raise(em, '40P01'))),
      { retries: 1 },
    );
    expect(await bank.sql('select account_id from entry where amount = 5')).toEqual([{ account_id: account.id }]);
  });

  it(
    'do not carry the changes of a rolled-back transaction into a later flush',
    inRequest(async () => {
      let ann!: Account;
      await run(async () => (((ann = await loadAnn()).balance = 0), fail())).catch(ignoreFailure);
      bank.em.create(Entry, { account: ann, amount: 5 });
      await bank.em.flush();
      expect(await bank.balances()).toEqual([100, 100]);
    }),
  );
});

it(
  'a scope without a transaction that fails undoes in memory only what it has not flushed',
  inRequest(async () => {
    const ann = await loadAnn();
    const note = bank.em.create(Note, { text: 'a' });
    const work = async () => {
      ann.balance += 1;
      await bank.em.persist(note).flush();
      ann.balance += 1;
      fail();
    };
    await run(work, { propagation: 'supports' }).catch(ignoreFailure);
    await expectNothingPending();
    expect([ann.balance, note.id, await bank.balances()]).toEqual([101, 1, [101, 100]]);
  }),
);

it('an un-awaited REQUIRES_NEW commits although the outer scope rolls back its inserts meanwhile', async () => {
  const [started, ended] = [gate(), gate()];
  let audit!: Promise<unknown>;
  await run(async (em) => {
    await em.persist(em.create(Note, { text: 'lost' })).flush();
    audit = requiresNew(() => (started.open(), ended.then(() => bank.write('audit'))));
    await started.then(fail);
  }).catch(ignoreFailure);
  ended.open();
  await audit;
  expect(await bank.notes()).toEqual(['audit']);
});

it(
  'a value that cannot be converted does not get in the way of the rollback',
  inRequest(async () => {
    const ann = await loadAnn();
    // MikroORM prints the source of a generated function that throws.
    const printing = jest.spyOn(console, 'error').mockImplementation(() => {});
    const unconvertible = { toJSON: () => JSON.parse('{') } as any;
    const work = async () => {
      ann.settings = (await bank.em.findOneOrFail(Account, 2)).settings = unconvertible;
      fail();
    };
    await run(work).catch(ignoreFailure);
    printing.mockRestore();
    expect(ann.settings).toEqual({ limits: [1] });
    await expectNothingPending();
  }),
);
