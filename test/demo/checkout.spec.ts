import { jest } from '@jest/globals';
import { AuditService } from '../../apps/demo/src/checkout/audit.service.js';
import { CheckoutService } from '../../apps/demo/src/checkout/checkout.service.js';
import { ReceiptsService } from '../../apps/demo/src/checkout/receipts.service.js';
import { Transactions } from 'nestjs-entity-graph';
import { useDemo } from './demo.js';

const demo = useDemo();
const order = (customer: number, quantity: number) =>
  demo.post('/checkout', { customer, lines: [{ track: 1, quantity }] });
const auditOf = async (text: string) =>
  (await demo.read('/checkout/audit?limit=500')).items.filter(({ message }) => message.includes(text));

/** For each receipt, the rows of its invoice that another connection saw when it was sent. */
let receipts: Promise<unknown[]>[];

beforeEach(() => {
  receipts = [];
  jest.spyOn(demo.app().get(ReceiptsService), 'send').mockImplementation(({ id }) => {
    receipts.push(demo.sql('select invoice_id as id from invoice where invoice_id = $1', [id]));
  });
});

it("writes an invoice at the store's prices, and sends a receipt after the commit", async () => {
  const customer = await demo.read('/customers/1?include=');
  const lines = [
    { track: { id: 1 }, quantity: 3, unitPrice: '0.01' },
    { track: { id: 12 }, quantity: 1 },
  ];
  const { status, body } = await demo.post('/checkout', { customer: { id: 1 }, total: '0.01', lines });

  expect(status).toBe(201);
  expect(body).toMatchObject({
    id: 61,
    version: 1,
    total: '4.96',
    billingCity: customer.city,
    customer,
    lines: [
      { track: { id: 1 }, quantity: 3, unitPrice: '0.99' },
      { track: { id: 12 }, quantity: 1, unitPrice: '1.99' },
    ],
  });
  expect(body).toEqual(await demo.read('/invoices/61'));
  expect(await Promise.all(receipts)).toEqual([[{ id: 61 }]]);
});

it('rolls an order over the daily limit back, and keeps an audit row of it', async () => {
  const before = await demo.snapshot();
  const statements = await demo.statementsOf(async () => expect((await order(2, 102)).status).toBe(422));

  expect(statements.map(({ sql }) => sql)).toContainEqual(expect.stringMatching(/^insert into "invoice"/));
  expect(await demo.snapshot()).toEqual(before);
  expect(await auditOf('100.98 would take customer 2 ')).toHaveLength(1);
  expect(receipts).toEqual([]);
});

it("commits an audit row although its caller's transaction rolls back", async () => {
  const work = async () => {
    await demo.app().get(AuditService).record('Kept');
    throw new Error('Undone');
  };

  await expect(demo.app().get(Transactions).run(work)).rejects.toThrow('Undone');
  expect(await auditOf('Kept')).toHaveLength(1);
});

it('runs again after a serialization failure, with one invoice and one receipt', async () => {
  await demo.sql(`
    create sequence attempts;
    create function fail_twice() returns trigger language plpgsql as $$ begin
      if nextval('attempts') <= 2 then raise serialization_failure; end if;
      return null;
    end $$;
    create constraint trigger fail_twice after insert on invoice deferrable initially deferred
      for each row when (new.customer_id = 3) execute function fail_twice()`);
  const { status, body } = await order(3, 5);

  expect(status).toBe(201);
  expect(await demo.sql('select last_value::int from attempts')).toEqual([{ last_value: 3 }]);
  expect(await demo.sql('select invoice_id as id from invoice where customer_id = 3 and invoice_id > 60')).toEqual([
    { id: body.id },
  ]);
  expect(await Promise.all(receipts)).toEqual([[{ id: body.id }]]);
});

it('holds the daily limit against more orders at once than the pool has connections', async () => {
  const replies = await Promise.all(Array.from({ length: 15 }, () => order(4, 40)));

  expect(replies.map(({ status }) => status).sort()).toEqual([201, 201, ...Array(13).fill(422)]);
  expect(await auditOf('customer 4 ')).toHaveLength(13);
  expect(receipts).toHaveLength(2);
});

it('works outside a request', async () => {
  const { id } = await demo
    .app()
    .get(CheckoutService)
    .checkOut({ customer: 5, lines: [{ track: 1, quantity: 2 }] });

  expect(await demo.read(`/invoices/${id}`)).toMatchObject({ total: '1.98' });
});

it.each([
  [{ lines: [{ track: 1, quantity: 1 }] }, 400, 'customer'],
  [{ customer: 9999, lines: [{ track: 1, quantity: 1 }] }, 400, 'customer'],
  [{ customer: 6, lines: [{ track: 9999, quantity: 1 }] }, 400, 'lines[0].track'],
  [{ customer: 6, lines: [{ track: 1 }] }, 400, 'lines[0].quantity'],
  [{ customer: 6, lines: [{ track: 1, quantity: 1.5 }] }, 400, 'lines[0].quantity'],
  [{ customer: 6, lines: [{ track: 1, quantity: -1 }] }, 422, 'quantity of track 1'],
  [{ customer: 6 }, 422, 'at least one line'],
])('refuses %j with %i, and writes nothing', async (payload, status, cause) => {
  const before = await demo.snapshot();
  const reply = await demo.post('/checkout', payload);

  expect([reply.status, JSON.stringify(reply.body)]).toEqual([status, expect.stringContaining(cause)]);
  expect([await demo.snapshot(), receipts]).toEqual([before, []]);
});
