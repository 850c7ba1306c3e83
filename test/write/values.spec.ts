import { BigIntType, DecimalType, ScalarReference, StringType, TimeType, Type } from '@mikro-orm/core';
import { asJson, fetchGraph, id, schema, useWrites } from './support.js';

class Point {
  constructor(
    readonly x: number,
    readonly y: number,
  ) {}
}

/** Has no `fromJSON`: its view is the instance's own data. */
class PointType extends Type<Point, string> {
  override convertToDatabaseValue = (point: Point) => point && `${point.x},${point.y}`;
  override convertToJSValue = (text: string) => new Point(...(text.split(',').map(Number) as [number, number]));
  override getColumnType = () => 'varchar(12)';
}

/** Euros in the entity, cents in the table. */
class CentsType extends Type<number, number> {
  override convertToDatabaseValue = (euros: number) => euros && Math.round(euros * 100);
  override convertToJSValue = (cents: number) => cents / 100;
  override getColumnType = () => 'smallint';
}

class Code {
  readonly #text: string;
  constructor(text: string) {
    this.#text = text;
  }
  get text() {
    return this.#text;
  }
}

class CodeType extends Type<Code, string> {
  override convertToDatabaseValue = (code: Code) => code && code.text;
  override convertToJSValue = (text: string) => new Code(text);
  override toJSON = (code: Code) => code && `#${code.text}`;
  override fromJSON = (input: unknown) => new Code(/^#(\w+)$/.exec(input as string)![1]);
  override getColumnType = () => 'text';
}

class HexType extends Type<string, string> {
  override convertToDatabaseValueSQL = (key: string) => `encode(convert_to(${key}, 'UTF8'), 'hex')`;
  override convertToJSValueSQL = (key: string) => `convert_from(decode(${key}, 'hex'), 'UTF8')`;
  override getColumnType = () => 'text';
}

const COLUMNS = {
  small: { type: 'smallint' },
  integer: { type: 'integer' },
  big: { type: 'bigint' },
  bigNumber: { type: new BigIntType('number') },
  price: { type: 'decimal', precision: 5, scale: 2 },
  huge: { type: new DecimalType('string'), precision: 24, scale: 2 },
  ratio: { type: new DecimalType('number'), precision: 4, scale: 3 },
  real: { type: 'float' },
  double: { type: 'double' },
  flag: { type: 'boolean' },
  short: { type: 'string', length: 3 },
  fixed: { type: 'character', length: 2 },
  long: { type: 'text' },
  trimmed: { type: new StringType({ trim: true, case: 'upper' }), length: 2 },
  uuid: { type: 'uuid' },
  day: { type: 'date' },
  instant: { type: 'datetime' },
  time: { type: new TimeType() },
  interval: { type: 'interval' },
  bytes: { type: 'blob' },
  json: { type: 'json' },
  size: { enum: true, items: ['S', 'L'] },
  native: { enum: true, items: ['on', 'off'], nativeEnumName: 'switch' },
  rank: { enum: true, items: [0, 1] },
  sizes: { enum: true, array: true, items: ['S', 'L'] },
  words: { type: 'string[]' },
  numbers: { type: 'number[]', columnType: 'int[]' },
  address: { type: 'string', columnType: 'inet' },
  point: { type: PointType },
  euros: { type: CentsType },
  code: { type: CodeType },
  hex: { type: HexType },
  lazy: { type: 'text', lazy: true },
  wrapped: { type: 'text', lazy: true, ref: true },
};
const Sample = schema('Sample', {
  id,
  ...Object.fromEntries(Object.entries(COLUMNS).map(([name, options]) => [name, { ...options, nullable: true }])),
});

let serial = 0;
class Account {
  token = `token ${serial++}`;
  password?: string;
  digest?: string;
  name?: string;

  constructor(readonly login: string) {
    if (login === 'root') throw new RangeError('That login is reserved.');
    this.login = login?.toLowerCase();
  }
  get greeting() {
    return `Hello, ${this.login}`;
  }
}
const AccountSchema = schema(
  'Account',
  {
    id,
    login: { type: 'string' },
    name: { type: 'string', serializedName: 'display_name' },
    plan: { type: 'string', default: 'free' },
    token: { type: 'string' },
    slug: { type: 'string', onCreate: (account: Account) => `@${account.login}` },
    password: { type: 'string', persist: false, hidden: true },
    digest: { type: 'string', nullable: true, hidden: true },
    greeting: { type: 'string', persist: false, getter: true },
    length: { type: 'integer', formula: 'length(login)' },
    upper: { type: 'string', generated: '(upper(login)) stored', nullable: true },
  },
  {
    class: Account,
    constructorParams: ['login'],
    hooks: {
      beforeCreate: [({ entity }: any) => void (entity.digest = entity.password && `digest of ${entity.password}`)],
    },
  },
);

const db = useWrites(
  [Sample, AccountSchema],
  `insert into sample (id) values (1); insert into account (id, login, name, token, slug) values (1, 'ann', 'Ann', 't', '@ann')`,
);
const samples = db.with(Sample, Object.keys(COLUMNS));
const stored = async (name: string, key = 1) => {
  const column = name.replace(/[A-Z]/g, '_$&').toLowerCase();
  const [{ text }] = await db.sql(`select to_jsonb("${column}") #>> '{}' as text from sample where id = ${key}`);
  return text;
};
beforeAll(() => db.sql(`set time zone 'UTC'`));

const UUID = '0a0a0a0a-0000-4000-8000-00000000000a';
const ACCEPTED: [name: string, input: unknown, stored: string][] = [
  ['small', -32768, '-32768'],
  ['integer', '12', '12'],
  ['integer', 2147483647, '2147483647'],
  ['big', '-9223372036854775808', '-9223372036854775808'],
  ['big', 9007199254740993n, '9007199254740993'],
  ['bigNumber', '12', '12'],
  ['price', 1.5, '1.50'],
  ['price', -999.994, '-999.99'],
  ['price', 1.005, '1.01'],
  ['price', '1.2500e1', '12.50'],
  ['price', 1e-7, '0.00'],
  ['huge', '1234567890123456789012.34', '1234567890123456789012.34'],
  ['ratio', '0.125', '0.125'],
  ['real', '1.5', '1.5'],
  ['double', -0.1, '-0.1'],
  ['flag', false, 'false'],
  ['flag', 'true', 'true'],
  ['short', '🎼🎼🎼', '🎼🎼🎼'],
  ['short', '', ''],
  ['fixed', 'ab', 'ab'],
  ['long', `'); drop table sample; -- ? $1 \\`, `'); drop table sample; -- ? $1 \\`],
  ['trimmed', ' ab ', 'AB'],
  ['uuid', UUID.toUpperCase(), UUID],
  ['day', '2024-02-29', '2024-02-29'],
  ['day', '2024-02-29T00:00:00.000Z', '2024-02-29'],
  ['instant', '2026-03-04T10:30:00.123+02:00', '2026-03-04T08:30:00.123+00:00'],
  ['instant', '2026-03-04 10:30-0130', '2026-03-04T12:00:00+00:00'],
  ['instant', '2026-03-04', '2026-03-04T00:00:00+00:00'],
  ['instant', '0001-01-02T00:00:00Z', '0001-01-02T00:00:00+00:00'],
  ['instant', new Date(0), '1970-01-01T00:00:00+00:00'],
  ['time', '10:30', '10:30:00'],
  ['interval', 'P1DT2H', '1 day 02:00:00'],
  ['interval', { days: 1, minutes: 5 }, '1 day 00:05:00'],
  ['bytes', asJson(Buffer.from([0, 255])), '\\x00ff'],
  ['bytes', asJson(new Uint8Array([1])), '\\x01'],
  ['json', { b: [1, null], a: { $gt: '?' } }, '{"a": {"$gt": "?"}, "b": [1, null]}'],
  ['json', 'text', 'text'],
  ['json', JSON.parse('{"__proto__": {"x": 1}, "constructor": {"prototype": {}}, "a": 1}'), '{"a": 1}'],
  ['size', 'L', 'L'],
  ['native', 'off', 'off'],
  ['rank', '0', '0'],
  ['sizes', ['L', 'S'], '["L", "S"]'],
  ['words', ['a,b', '"', '', 'x y', '\\'], '["a,b", "\\"", "", "x y", "\\\\"]'],
  ['numbers', [1, '2'], '[1, 2]'],
  ['address', '192.0.2.0/24', '192.0.2.0/24'],
  ['point', { x: 1, y: 2 }, '1,2'],
  ['point', new Point(3, 4), '3,4'],
  ['euros', 1.5, '150'],
  ['code', '#abc', 'abc'],
  ['hex', 'hi', '6869'],
  ['lazy', 'late', 'late'],
  ['wrapped', 'late', 'late'],
];

it.each(ACCEPTED)('stores %s from %p, and takes its view back without a write', async (name, input, expected) => {
  await samples.merge(1, { [name]: input });
  await samples.create({ [name]: input });
  expect([await stored(name), await stored(name, 100)]).toEqual([expected, expected]);
  expect(await samples.merge(1, await samples.view(1))).toEqual({});
  expect(await samples.mergeDetached(await db.fork().repo(Sample).findOne(1, samples.graph))).toEqual({});
  await samples.merge(1, { [name]: null });
  expect(await stored(name)).toBeNull();
});

const REFUSED: [name: string, inputs: unknown[], message: RegExp][] = [
  ['small', [32768, '-32769'], /between -32768 and 32767/],
  ['integer', [2 ** 31, 1e300, '9'.repeat(100)], /between -2147483648 and 2147483647/],
  ['integer', [1.5, '1,5', '1.5', '', ' 1', '0x10', '1e3', '１２', true, [1], { $gt: 0 }, NaN], /whole number/],
  ['big', ['9223372036854775808'], /between/],
  ['big', [2 ** 53 + 2], /Send it as text/],
  ['bigNumber', ['9007199254740993'], /between -9007199254740991/],
  ['price', ['1,5', '1.000,5', '1 000', '', 'NaN', Infinity, '$1', {}], /must be a number/],
  ['price', [1000, 999.995, '1e9999'], /nearer to zero than 1000/],
  ['price', ['1.234', '5e-3'], /at most 2 decimal places/],
  ['real', [1e39, 1e-50], /32-bit/],
  ['double', ['1e400', '1e-400'], /64-bit/],
  ['flag', [0, 'yes', 'False', ''], /true or false/],
  ['short', ['abcd', '🎼🎼🎼🎼'], /at most 3 characters/],
  ['short', [12, true, ['a'], {}], /must be text/],
  ['fixed', ['abc'], /at most 2/],
  ['long', ['a\0b'], /NUL/],
  ['long', ['\ud800'], /Unicode/],
  ['uuid', ['abc', UUID + '0', 1], /UUID/],
  ['day', ['03/04/2026', '2026-3-4', '20260304', '2026-03-04T10:00:00Z', '2026-03-04T00:00:00+02:00', 0], /ISO 8601/],
  ['day', ['2026-02-30', '2025-02-29', '2026-13-01', '0000-01-01'], /calendar/],
  ['instant', ['03/04/2026', 'March 4, 2026', 'now', 1772620200000, ''], /ISO 8601/],
  ['instant', ['2026-02-30T00:00:00Z'], /calendar/],
  ['instant', ['2026-03-04T25:00:00Z', '2026-03-04T10:61Z'], /time of day/],
  ['instant', ['2026-03-04T10:30:00', '2026-03-04T10:30:00+16:00'], /offset/],
  ['instant', [new Date(NaN), new Date(8e15)], /years 1 and 9999/],
  ['time', ['25:00', '1:30', '10:30 PM'], /time of day/],
  ['time', ['10:30:00.5'], /not a valid value/],
  ['interval', ['soon', { years: 1e12 }], /not a valid interval/],
  ['interval', [{ weeks: 1 }, []], /must be an interval/],
  ['bytes', ['AAE=', { type: 'Buffer', data: [256] }, { a: 1 }], /must be bytes/],
  ['json', ['\0', { '\0': 1 }], /NUL/],
  ['size', ['M', 's', 0], /one of "S", "L"/],
  ['rank', [2, '', false], /one of 0, 1/],
  ['words', ['a', {}], /must be an array/],
  ['address', ['192.0.2.300'], /not a valid inet/],
  ['point', [{ x: 1 }, 'x', 3, { x: 'a', y: 'b' }], /not a valid value/],
  ['point', [{ x: 1234567, y: 1234567 }], /at most 12/],
  ['euros', [400], /between/],
  ['euros', ['1,5', {}], /not a valid value/],
  ['code', ['abc', {}], /not a valid value/],
  ['hex', [1, { a: 1 }], /must be text/],
];

it.each(REFUSED)('refuses for %s each of %p', async (name, inputs, message) => {
  for (const input of inputs) {
    expect([input, await samples.refusesMerge(1, { lazy: 'x', [name]: input })]).toEqual([
      input,
      { [name]: expect.stringMatching(message) },
    ]);
  }
});

it('lists each bad path, down into arrays and JSON', async () => {
  const data = {
    sizes: ['S', 'M'],
    numbers: [1.5],
    words: ['a', 'NULL'],
    json: { a: [{ b: '\0' }] },
    address: 'x',
    long: 'fine',
  };
  expect(Object.keys(await samples.refusesCreate(data))).toEqual([
    'json.a[0].b',
    'sizes[1]',
    'words[1]',
    'numbers[0]',
    'address',
  ]);
});

it('refuses the items that MikroORM would not store exactly in an array', async () => {
  for (const word of ['null', ' a', 'a\n', '"\n']) {
    expect(await samples.refusesMerge(1, { words: [word] })).toEqual({
      'words[0]': expect.stringMatching(/not be stored exactly/),
    });
  }
});

it('takes back stored values that JSON or JavaScript cannot hold', async () => {
  await db.sql(`update sample set instant = '2026-03-04 10:30:00.123456Z', words = '{"NULL",NULL}', json = '[1.10]'`);
  expect(await samples.merge(1, { ...(await samples.view(1)), small: 1 })).toEqual({ 'sample 1': { small: 1 } });
  expect(await samples.mergeDetached(await db.fork().em.findOne(Sample, 1))).toEqual({});
});

it('sees no change in another spelling of the same value', async () => {
  await samples.merge(1, {
    price: '1.50',
    instant: '2026-03-04T10:30:00Z',
    json: { a: 1, b: 2 },
    uuid: UUID,
    big: '7',
  });
  expect(
    await samples.merge(1, {
      price: 1.5,
      instant: '2026-03-04T12:30+02',
      json: { b: 2, a: 1 },
      uuid: UUID.toUpperCase(),
      big: 7,
    }),
  ).toEqual({});
});

it('gives the entity values of its own types, which it does not share with the payload', async () => {
  const data = { big: '7', instant: new Date(0), json: { a: [] }, point: { x: 1, y: 2 }, wrapped: 'w', ratio: '0.5' };
  const sample = await db.fork().repo(Sample).mergeGraph(1, data, samples.graph);
  expect([sample.big, sample.ratio, sample.point, sample.wrapped]).toStrictEqual([
    7n,
    0.5,
    new Point(1, 2),
    expect.any(ScalarReference),
  ]);
  expect(sample.instant).not.toBe(data.instant);
  expect(sample.json.a).not.toBe(data.json.a);
});

it('copies values so that they share nothing mutable', async () => {
  await samples.merge(1, {
    instant: '2026-03-04',
    bytes: Buffer.from('a'),
    json: { a: [1] },
    words: ['a'],
    point: { x: 1, y: 2 },
    code: '#c',
    wrapped: 'w',
    interval: 'P1D',
  });
  const { em, repo } = db.fork();
  const sample = await em.findOne(Sample, 1);
  const copy = await repo(Sample).copyGraph(sample, samples.graph);

  for (const name of ['instant', 'bytes', 'json', 'words', 'point', 'code', 'interval']) {
    expect(copy[name]).toEqual(sample[name]);
    expect(copy[name]).not.toBe(sample[name]);
  }
  copy.bytes[0] = 0;
  copy.json.a.push(2);
  copy.wrapped.set('other');
  expect([copy.code.text, sample.wrapped.unwrap()]).toEqual(['c', 'w']);
  expect(await db.record(() => em.flush())).toEqual([]);
});

describe('a class with code of its own', () => {
  const accounts = db.with(Account, [
    'login',
    'name',
    'plan',
    'token',
    'slug',
    'password',
    'greeting',
    'length',
    'upper',
  ]);

  it('needs only the values that nothing else supplies, by the names that views give them', async () => {
    expect(await accounts.refusesCreate({ name: 'Bob' })).toEqual({
      login: 'is required.',
      display_name: 'is required.',
    });
    expect(await accounts.refusesMerge(1, { login: null, plan: null })).toEqual({
      login: 'cannot be null.',
      plan: 'cannot be null.',
    });
  });

  it('is created through its constructor and hooks', async () => {
    expect(await accounts.create({ login: 'BOB', display_name: 'Bob', password: 'secret', digest: 'x' })).toEqual({
      'account 100': {
        login: 'bob',
        name: 'Bob',
        plan: 'free',
        token: expect.stringMatching(/^token/),
        slug: '@bob',
        digest: 'digest of secret',
        upper: 'BOB',
      },
    });
  });

  it('ignores what is computed', async () => {
    expect(await accounts.merge(1, { ...(await accounts.view(1)), greeting: 'x', length: 'x', upper: 'x' })).toEqual(
      {},
    );
  });

  it('passes on what its constructor throws', async () => {
    await expect(accounts.create({ login: 'root', display_name: 'Root' })).rejects.toThrow('That login is reserved.');
  });
});

it('ignores __proto__ and constructor, and changes no prototype', async () => {
  const data = JSON.parse(
    '{"__proto__": {"small": 1, "polluted": 1}, "constructor": {"prototype": {"polluted": 1}}, "__meta": {}, "integer": 2}',
  );
  const { em, repo } = db.fork();
  const sample = await repo(Sample).mergeGraph(1, data, fetchGraph(Sample, ['small', 'integer']));
  await em.flush();
  expect([sample.polluted, ({} as any).polluted, sample.constructor.name]).toEqual([undefined, undefined, 'Sample']);
  expect([await stored('small'), await stored('integer')]).toEqual([null, '2']);
});
