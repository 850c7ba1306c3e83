import { useDemo } from './demo.js';

const demo = useDemo();
const TEXT = JSON.stringify({ name: 'Café ☕' });
const post = (body: string | Buffer, type = 'application/json') =>
  demo.send('POST', '/playlists', { body, headers: { 'content-type': type } });

it.each([
  ['as it is', TEXT, undefined],
  ['with a byte-order mark and CRLF', `\uFEFF${TEXT}\r\n`, undefined],
  ['with its charset named', TEXT, 'application/json; charset=UTF-8'],
])('reads UTF-8 %s', async (_, body, type) => {
  expect(await post(body, type)).toMatchObject({ status: 201, body: { name: 'Café ☕' } });
});

it.each([
  ['Latin-1', Buffer.from('{"name":"Café"}', 'latin1'), undefined, 400, 'not UTF-8'],
  ['UTF-16', Buffer.from(`\uFEFF${TEXT}`, 'utf16le'), undefined, 400, 'not UTF-8'],
  ['UTF-16 without a mark', Buffer.from('{"name":"Tea"}', 'utf16le'), undefined, 400, 'not UTF-8'],
  ['a declared UTF-16', Buffer.from(TEXT, 'utf16le'), 'application/json; charset=utf-16le', 415, 'as UTF-8'],
  ['a declared Latin-1', TEXT, 'application/json; charset=iso-8859-1', 415, 'charset'],
  ["curl's default type", TEXT, 'application/x-www-form-urlencoded', 415, 'Content-Type: application/json'],
  ['an empty file', '', undefined, 400, 'is empty'],
  ['a trailing comma', '{"name":"Tea",}', undefined, 400, 'position 14'],
  ['a body over 100 kB', JSON.stringify({ name: 'x'.repeat(200_000) }), undefined, 413, 'too large'],
])('refuses %s, and names the cause', async (_, body, type, status, cause) => {
  const before = await demo.sql('select * from playlist');

  expect(await post(body, type)).toMatchObject({ status, body: { message: expect.stringContaining(cause) } });
  expect(await demo.sql('select * from playlist')).toEqual(before);
});

it.each(['/playlists', '/checkout'])('refuses a POST to %s without a body', async (path) => {
  expect((await demo.send('POST', path, { headers: {} })).status).toBe(400);
});
