import { IsolationLevel, TransactionPropagation } from '@mikro-orm/core';
import { InvalidOptionsError } from '../graph/errors.js';
import { validateTransactionOptions } from './transaction-options.js';

const validate = (options: any) => () => validateTransactionOptions(options, 'Shop.checkout');

it.each([
  {},
  { propagation: TransactionPropagation.NESTED, isolationLevel: IsolationLevel.SERIALIZABLE, retries: 0 },
  { readOnly: true, replica: true, timeoutMs: 0.5, contextName: 'audit' },
  { rollbackFor: [TypeError], noRollbackFor: [Error], timeoutMs: undefined },
])('accepts %j', (options) => {
  expect(validate(options)).not.toThrow();
});

it.each([
  [null, 'transaction options must be an object, not null'],
  ['required', 'transaction options must be an object'],
  [{ timeout: 5 }, 'there is no transaction option "timeout". The options are propagation,'],
  [{ toString: 5 }, 'there is no transaction option "toString"'],
  [{ propagation: 'REQUIRED' }, "propagation must be one of 'required',"],
  [{ isolationLevel: IsolationLevel.SNAPSHOT }, "isolationLevel must be one of 'read uncommitted',"],
  [{ isolationLevel: 'serializable; drop table note' }, 'isolationLevel must be one of'],
  [{ readOnly: 'false' }, "readOnly must be true or false, not 'false'"],
  [{ replica: true }, 'replica needs readOnly: true'],
  [
    { replica: true, readOnly: true, isolationLevel: 'serializable' },
    "a replica cannot run at the level 'serializable'",
  ],
  [{ timeoutMs: 0 }, 'timeoutMs must be a number above 0'],
  [{ timeoutMs: NaN }, 'timeoutMs must be a number above 0'],
  [{ timeoutMs: 2 ** 31 }, 'timeoutMs must be a number above 0'],
  [{ retries: -1 }, 'retries must be a whole number'],
  [{ retries: Infinity }, 'retries must be a whole number'],
  [{ rollbackFor: Error }, 'rollbackFor must be an array of error classes'],
  [{ noRollbackFor: [undefined] }, 'noRollbackFor must be an array of error classes'],
  [{ rollbackFor: [TypeError], noRollbackFor: [TypeError] }, 'TypeError is in both'],
  [{ contextName: '' }, 'contextName must be the name of a connection'],
])('refuses %p', (options, message) => {
  expect(validate(options)).toThrow(InvalidOptionsError);
  expect(validate(options)).toThrow(`Shop.checkout: ${message}`);
});
