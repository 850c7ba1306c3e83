import { ReadOnlyTransactionError } from 'nestjs-entity-graph';
import { Account, Entry, errorOf, Note, useBank } from './bank.js';
import { CHANGES, dump, load } from './changes.js';

const bank = useBank();
const readOnly = (work: () => unknown, propagation?: any) =>
  bank.transactions.runAs('Report.show', work, { readOnly: true, propagation });

it.each(Object.entries(CHANGES))('a pending change to %s is an error that names the entity', async (_, change) => {
  const before = await dump(bank);
  for (const propagation of ['required', 'supports']) {
    const error = await errorOf(readOnly(async () => change(await load(bank.em), bank.em), propagation));
    expect(error).toBeInstanceOf(ReadOnlyTransactionError);
    expect(error.message).toMatch(/^Report.show: cannot write (a new )?(Account|Entry|Card|Tag)\b.*readOnly: false/);
  }
  expect(await dump(bank)).toEqual(before);
});

it.each([
  ['em.insert', () => bank.write('a'), 'Note'],
  ['em.nativeUpdate', () => bank.em.nativeUpdate(Account, 1, { balance: 0 }), 'Account'],
  ['em.nativeDelete', () => bank.em.nativeDelete(Entry, 1), 'Entry'],
  ['plain SQL', () => bank.em.execute('DELETE FROM public.note'), 'Note'],
  ['a flush', () => (bank.em.create(Note, { text: 'a' }), bank.em.flush()), 'a new Note'],
  ['a changed reference', () => (bank.em.getReference(Account, 1).balance = 0), 'Account 1'],
  ['a scope that joins', () => bank.transactions.run(() => bank.write('a')), 'Note'],
  ['a statement without an entity', () => bank.em.execute('create table other ()'), '("cannot execute CREATE TABLE'],
])('%s is an error that says what was written', async (_, write, subject) => {
  const error = await errorOf(readOnly(write));
  expect(error).toBeInstanceOf(ReadOnlyTransactionError);
  expect(error.message).toContain(`cannot write ${subject}`);
});

it('loading, populating and flushing are no changes', async () => {
  await readOnly(async () => {
    await bank.em.findAll(Entry);
    await bank.em.flush();
    await load(bank.em);
    await bank.em.findAll(Account, { fields: ['name'] });
  });
  expect(bank.statements.filter((sql) => !sql.startsWith('select'))).toEqual(['start transaction read only', 'commit']);
});

it('REQUIRES_NEW can write from inside, and readOnly is ignored by a scope that joins', async () => {
  await readOnly(() => bank.transactions.run(() => bank.write('a'), { propagation: 'requires_new' }));
  await bank.transactions.run(() => readOnly(() => bank.write('b')));
  expect(await bank.notes()).toEqual(['a', 'b']);
});

it('replica runs on the primary where there is no replica', async () => {
  expect(await bank.transactions.run((em) => em.count(Account), { readOnly: true, replica: true })).toBe(2);
});
