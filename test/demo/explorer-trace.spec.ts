import { useDemo } from './demo.js';

const demo = useDemo();
const trace = (path: string) => demo.get(`/explorer/trace?path=${encodeURIComponent(path)}`);

it('gives each of several requests at once its own answer and statements', async () => {
  const [invoice, artist] = await Promise.all([trace('/invoices/1'), trace('/artists/1'), demo.get('/customers/1')]);
  const sqlOf = ({ body }) => body.statements.map(({ sql }) => sql).join('\n');

  expect(JSON.parse(invoice.body.body)).toEqual(await demo.read('/invoices/1'));
  expect(sqlOf(invoice)).toMatch(/^(begin|start transaction).*"invoice_line".*commit$/s);
  expect(sqlOf(invoice)).not.toMatch(/"artist"|"employee"/);
  expect(sqlOf(artist)).toContain('"artist"');
  expect(sqlOf(artist)).not.toContain('"invoice"');
});

it("passes on a route's refusal", async () => {
  expect(await trace('/invoices/9999')).toMatchObject({ status: 200, body: { status: 404 } });
});

it.each(['', 'invoices', '/explorer/trace?path=/invoices'])('refuses the path %p', async (path) => {
  expect((await trace(path)).status).toBe(400);
});
