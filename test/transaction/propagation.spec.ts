import { TransactionPropagation } from '@mikro-orm/core';
import { IllegalTransactionStateError, UnexpectedRollbackError } from 'nestjs-entity-graph';
import { fail, Failure, Note, useBank } from './bank.js';

const bank = useBank();

const WAYS = {
  'em.insert': (text: string) => bank.em.insert(Note, { text }),
  'em.create and a flush': (text: string) => (bank.em.create(Note, { text }), bank.em.flush()),
  'em.create left pending': async (text: string) => void bank.em.create(Note, { text }),
};

const Illegal = IllegalTransactionStateError;
const Unexpected = UnexpectedRollbackError;

/** What is committed, and the error that the caller sees. `I?` is committed unless it was left pending. */
// prettier-ignore
const TABLE = {
  //              no outer: ok    no outer: throws  outer: ok      inner throws, caught  outer throws afterwards
  REQUIRED:      [['I'],          ['', Failure],    ['IO'],        ['', Unexpected],     ['', Failure]],
  SUPPORTS:      [['I'],          ['I?', Failure],  ['IO'],        ['', Unexpected],     ['', Failure]],
  MANDATORY:     [['', Illegal],  ['', Illegal],    ['IO'],        ['', Unexpected],     ['', Failure]],
  REQUIRES_NEW:  [['I'],          ['', Failure],    ['IO'],        ['O'],                ['I', Failure]],
  NOT_SUPPORTED: [['I'],          ['I?', Failure],  ['IO'],        ['I?O'],              ['I', Failure]],
  NEVER:         [['I'],          ['I?', Failure],  ['', Illegal], ['O'],                ['', Illegal]],
  NESTED:        [['I'],          ['', Failure],    ['IO'],        ['O'],                ['', Failure]],
} as const;
const NAMES = Object.keys(TABLE) as (keyof typeof TABLE)[];

describe.each(['in a request', 'outside any request'])('%s', (place) => {
  describe.each(Object.entries(WAYS))('writing with %s', (way, write) => {
    describe.each(NAMES)('%s', (name) => {
      const inner = (then = () => {}) =>
        bank.transactions.run(() => write('I').then(then), { propagation: TransactionPropagation[name] });
      const outer = (rest: () => Promise<unknown>) => bank.transactions.run(() => write('O').then(rest));
      const situations = [
        ['no outer: ok', () => inner()],
        ['no outer: throws', () => inner(fail)],
        ['outer: ok', () => outer(() => inner())],
        ['outer: inner throws, outer catches', () => outer(() => inner(fail).catch(() => {}))],
        ['outer throws afterwards', () => outer(() => inner().then(fail))],
      ] as const;

      it.each(situations.map(([title, act], column) => ({ title, act, column })))('$title', async ({ act, column }) => {
        const [rows, errorClass] = TABLE[name][column] as [string, unknown?];
        const attempt = () =>
          act().then(
            () => undefined,
            (error) => error,
          );
        const error = await (place === 'in a request'
          ? bank.inRequest(() => attempt().finally(() => bank.em.flush()))
          : attempt());

        expect(error?.constructor).toBe(errorClass);
        expect((await bank.notes()).join('')).toBe(rows.replace('I?', way.includes('pending') ? '' : 'I'));
      });
    });
  });
});

describe('which transaction the work runs in', () => {
  const transactionId = async () => (await bank.em.execute('select txid_current() as id'))[0].id;
  const probe = async () => ({
    active: bank.transactions.isActive(),
    first: await transactionId(),
    second: await transactionId(),
  });

  it.each([
    ['REQUIRED', true],
    ['REQUIRES_NEW', true],
    ['NESTED', true],
    ['SUPPORTS', false],
    ['NOT_SUPPORTED', false],
    ['NEVER', false],
  ] as const)('%s with no outer has one: %s', async (name, expected) => {
    const { active, first, second } = await bank.transactions.run(probe, { propagation: TransactionPropagation[name] });
    expect([active, first === second]).toEqual([expected, expected]);
  });

  it.each([
    ['REQUIRED', 'the same'],
    ['SUPPORTS', 'the same'],
    ['MANDATORY', 'the same'],
    ['NESTED', 'the same'],
    ['REQUIRES_NEW', 'another'],
    ['NOT_SUPPORTED', 'none'],
  ] as const)('%s inside an outer runs in %s, and the outer goes on in its own', async (name, expected) => {
    await bank.transactions.run(async () => {
      const outer = await transactionId();
      const { active, first, second } = await bank.transactions.run(probe, {
        propagation: TransactionPropagation[name],
      });
      expect(first !== second ? 'none' : first === outer ? 'the same' : 'another').toBe(expected);
      expect(active).toBe(expected !== 'none');
      expect(await transactionId()).toBe(outer);
    });
    expect(bank.statements.some((sql) => sql.startsWith('savepoint'))).toBe(name === 'NESTED');
  });

  it('sends nothing but BEGIN, the work and COMMIT', async () => {
    await bank.transactions.run((em) => em.execute('select 1'), { readOnly: true, isolationLevel: 'repeatable read' });
    expect(bank.statements).toEqual([
      'start transaction isolation level repeatable read read only',
      'select 1',
      'commit',
    ]);
  });

  it('is followed by repositories and query builders, and by the outer entity manager', async () => {
    const notes = bank.em.getRepository(Note);
    const run = bank.transactions.run(async (outer) => {
      await notes.insert({ text: 'repository' });
      await bank.em.createQueryBuilder(Note).insert({ text: 'builder' }).execute();
      await bank.em.getKysely<any>().insertInto('note').values({ text: 'kysely' }).execute();
      await bank.transactions.run(() => outer.insert(Note, { text: 'inner' }), { propagation: 'requires_new' });
      expect(await notes.count()).toBe(4);
      fail();
    });
    await expect(run).rejects.toThrow(Failure);
    expect(await bank.notes()).toEqual(['inner']);
  });
});
