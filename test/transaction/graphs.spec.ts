import {
  EntityGraph,
  EntityGraphRepository,
  IllegalTransactionStateError,
  UnexpectedRollbackError,
} from 'nestjs-entity-graph';
import { Account, Entry, errorOf, fail, gate, ignoreFailure, raise, useBank } from './bank.js';

const bank = useBank({ entityRepository: EntityGraphRepository });
const run: typeof bank.transactions.run = (work, options) => bank.transactions.run(work, options);
const accounts = () => bank.em.getRepository(Account) as any;
const Statement = EntityGraph.load(Account, { entries: true, tags: true });
const amounts = async () => (await bank.sql('select amount from entry order by id')).map((row) => row.amount);

const READS = {
  views: () => accounts().views.findAll(Statement),
  entities: () => accounts().findAll(Statement),
  'a stream of views': () => Array.fromAsync(accounts().views.stream(Statement)),
};

describe.each(Object.entries(READS))('reading %s', (_, read) => {
  it("sees the transaction's own writes", async () => {
    const found = await run((em) => em.insert(Entry, { account: 2, amount: 5 }).then(read));
    expect(found.flatMap((account: any) => [...account.entries])).toHaveLength(3);
  });

  it('is refused after the end', async () => {
    const ended = gate();
    let late!: Promise<unknown>;
    await run(() => void (late = ended.then(read)));
    ended.open();
    expect(await errorOf(late)).toBeInstanceOf(IllegalTransactionStateError);
  });

  it('rules out the commit if it fails and the error is swallowed', async () => {
    const work = () => bank.em.execute('alter table entry rename to gone').then(() => read().catch(() => {}));
    await expect(run(work)).rejects.toThrow(UnexpectedRollbackError);
  });
});

describe("what a scope loads onto the request's entities", () => {
  const change = async (ann: Account) => {
    await accounts().loadGraph(ann, Statement);
    ann.entries.getItems().find((entry) => entry.id === 1)!.amount += 1;
  };
  const withAnn = (test: (ann: Account) => Promise<unknown>) =>
    bank.inRequest(() =>
      bank.em
        .findOneOrFail(Account, 1)
        .then(test)
        .then(() => bank.em.flush()),
    );

  it('commits with it, once, if it is changed', async () => {
    await withAnn(async (ann) => {
      let attempt = 0;
      await run(
        (em) =>
          change(ann)
            .then(() => em.flush())
            .then(() => attempt++ === 0 && raise(em, '40001')),
        { retries: 1 },
      );
      expect(await amounts()).toEqual([11, 20]);
    });
    expect(await amounts()).toEqual([11, 20]);
  });

  it.each(['required', 'nested'] as const)('is never written after a %s scope has rolled back', async (propagation) => {
    await withAnn(async (ann) => {
      const work = () =>
        bank.em
          .nativeUpdate(Entry, 2, { amount: 0 })
          .then(() => change(ann))
          .then(fail);
      const attempt = () => run(work, { propagation }).catch(ignoreFailure);
      await (propagation === 'nested' ? run(attempt) : attempt());
      expect(ann.entries.isInitialized()).toBe(false);
      expect((await bank.em.findOneOrFail(Entry, 2)).amount).toBe(20);
    });
    expect(await amounts()).toEqual([10, 20]);
  });

  it('is no change in a read-only scope', async () => {
    await withAnn(async (ann) => {
      const view = await run(() => accounts().views.of(ann, Statement), { readOnly: true });
      expect(view.entries).toHaveLength(2);
    });
  });
});
