import { EntitySchema } from '@mikro-orm/core';
import { InvalidOptionsError, Transactions } from 'nestjs-entity-graph';
import { startOrm, type TestOrm } from '../support/database.js';
import { errorOf, fail, ignoreFailure, useBank } from './bank.js';

const Event = new EntitySchema<{ name: string }>({
  name: 'Event',
  properties: { name: { type: 'text', primary: true } },
});

let audit: TestOrm;
let auditTransactions: Transactions;
const bank = useBank({}, { lookup: (name) => (name === 'audit' ? auditTransactions : undefined) });
const record = (name: string) => void audit.orm.em.create(Event, { name });
const events = async () => (await audit.sql('select name from event')).map((row) => row.name);

beforeAll(async () => {
  audit = await startOrm({ entities: [Event], contextName: 'audit' });
  auditTransactions = new Transactions(audit.orm.em);
});
beforeEach(() => audit.sql('truncate event'));
afterAll(() => audit.drop());

it('a transaction on one connection is none on the other', async () => {
  await bank.transactions.run(async () => {
    expect([bank.transactions.isActive(), auditTransactions.isActive()]).toEqual([true, false]);
    await auditTransactions.run(() => {}, { propagation: 'never' });
  });
});

it('each commits or rolls back by itself, and both can be written from inside both', async () => {
  const both = (text: string, end: () => void) => () =>
    bank
      .write(text)
      .then(() => record(text))
      .then(end);
  await bank.transactions.run(() => auditTransactions.run(both('a', fail)).catch(ignoreFailure));
  await bank.transactions.run(() => auditTransactions.run(both('b', () => {})).then(fail)).catch(ignoreFailure);
  expect([await bank.notes(), await events()]).toEqual([['a'], ['b']]);
});

it('contextName chooses the connection', async () => {
  expect(await bank.transactions.run((em) => (record('a'), em.name), { contextName: 'audit' })).toBe('audit');
  expect(await bank.transactions.run((em) => em.name, { contextName: 'default' })).toBe('default');
  expect(await events()).toEqual(['a']);
});

it('a contextName that is not registered is an error that names the method', async () => {
  const error = await errorOf(bank.transactions.runAs('Shop.checkout', fail, { contextName: 'audti' }));
  expect(error).toBeInstanceOf(InvalidOptionsError);
  expect(error.message).toMatch(/^Shop.checkout: .*"audti"/);
});
