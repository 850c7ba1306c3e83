import { useDemo } from './demo.js';

const demo = useDemo();

it('changes, adds and removes lines, and works out the total', async () => {
  const invoice = await demo.read('/invoices/1');
  const kept = { id: invoice.lines[0].id, quantity: 3, unitPrice: '1.10' };
  const added = { track: { id: 9 }, quantity: 2, unitPrice: '0.35' };
  const { status, body } = await demo.put('/invoices/1', { version: 1, billingCity: 'Tromsø', lines: [kept, added] });

  expect(status).toBe(200);
  expect(body).toMatchObject({ version: 2, billingCity: 'Tromsø', total: '4.00', lines: [kept, added] });
  expect(body).toEqual(await demo.read('/invoices/1'));
  expect(await demo.sql('select quantity from invoice_line where invoice_id = 1 order by 1')).toEqual([
    { quantity: 2 },
    { quantity: 3 },
  ]);
});

it('writes nothing for an invoice that is sent back as it came, or changed only outside the graph', async () => {
  const invoice = await demo.read('/invoices/2');
  const before = await demo.snapshot();
  const tampered = { ...invoice, total: '0.01', customer: { id: 5, email: 'x@example.com' } };

  expect(await demo.put('/invoices/2', invoice)).toEqual({ status: 200, body: invoice });
  expect(await demo.put('/invoices/2', tampered)).toEqual({ status: 200, body: invoice });
  expect(await demo.snapshot()).toEqual(before);
});

it('takes the version of its last answer, and refuses an older one', async () => {
  const first = await demo.put('/invoices/3', { version: 1, billingCity: 'First' });
  const second = await demo.put('/invoices/3', { ...first.body, billingCity: 'Second' });
  const stale = await demo.put('/invoices/3', { ...first.body, billingCity: 'Stale' });

  expect([first.status, second.status, stale.status]).toEqual([200, 200, 409]);
  expect(await demo.read('/invoices/3')).toMatchObject({ version: 3, billingCity: 'Second' });
});

it('lets one of two concurrent edits of different lines win', async () => {
  const invoice = await demo.read('/invoices/4');
  const edit = (index: number) =>
    demo.put('/invoices/4', { ...invoice, lines: invoice.lines.with(index, { ...invoice.lines[index], quantity: 7 }) });
  const replies = await Promise.all([edit(0), edit(1)]);

  expect(replies.map(({ status }) => status).sort()).toEqual([200, 409]);
  expect(await demo.read('/invoices/4')).toEqual(replies.find(({ status }) => status === 200)!.body);
});

const line = (values: object) => ({ version: 1, lines: [{ track: 1, quantity: 1, unitPrice: '1.00', ...values }] });

it.each([
  [{ billingCity: 'No version' }, 400, 'version'],
  [{ version: 1, invoiceDate: '01/02/2024' }, 400, 'invoiceDate'],
  [line({ id: 1 }), 400, 'lines[0]'],
  [line({ unitPrice: undefined }), 400, 'lines[0].unitPrice'],
  [line({ unitPrice: '1,50' }), 400, 'lines[0].unitPrice'],
  [line({ unitPrice: '1.234' }), 400, 'lines[0].unitPrice'],
  [line({ quantity: 2 ** 31 }), 400, 'lines[0].quantity'],
  [line({ quantity: 0 }), 422, 'quantity of track 1'],
  [line({ unitPrice: '-1.00' }), 422, 'unitPrice of track 1'],
  [line({ unitPrice: '99999999.99', quantity: 1000 }), 422, 'total'],
  [{ version: 1, lines: [] }, 422, 'at least one line'],
])('refuses %j with %i, and changes nothing', async (payload, status, cause) => {
  const before = await demo.snapshot();
  const reply = await demo.put('/invoices/5', payload);

  expect([reply.status, JSON.stringify(reply.body)]).toEqual([status, expect.stringContaining(cause)]);
  expect(await demo.snapshot()).toEqual(before);
});
