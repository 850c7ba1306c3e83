import { assertStatementBudget } from 'nestjs-entity-graph/testing';
import { readCatalogue } from '../../apps/demo/src/database/read-catalogue.js';
import { useDemo } from './demo.js';

const { CHINOOK_DIR } = process.env;
const demo = useDemo(async () => (CHINOOK_DIR ? readCatalogue(CHINOOK_DIR) : undefined));

const CUSTOMER = `jsonb_build_object(
  'id', c.customer_id, 'firstName', c.first_name, 'lastName', c.last_name, 'company', c.company, 'address', c.address,
  'city', c.city, 'state', c.state, 'country', c.country, 'postalCode', c.postal_code, 'phone', c.phone, 'fax', c.fax,
  'email', c.email)`;
const INVOICE = `jsonb_build_object(
  'id', i.invoice_id, 'version', i.version, 'invoiceDate', to_char(i.invoice_date, 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"'),
  'billingAddress', i.billing_address, 'billingCity', i.billing_city, 'billingState', i.billing_state,
  'billingCountry', i.billing_country, 'billingPostalCode', i.billing_postal_code, 'total', i.total::text)`;
const TRACK = `jsonb_build_object(
  'id', t.track_id, 'name', t.name, 'composer', t.composer, 'milliseconds', t.milliseconds, 'bytes', t.bytes,
  'unitPrice', t.unit_price::text)`;
const ALBUM = `jsonb_build_object('id', a.album_id, 'title', a.title)`;

const linesWith = (track: string) => `jsonb_build_object('lines', (
  select coalesce(jsonb_agg(jsonb_build_object(
    'id', l.invoice_line_id, 'unitPrice', l.unit_price::text, 'quantity', l.quantity, 'track', ${track}
  ) order by l.invoice_line_id), '[]')
  from invoice_line l join track t using (track_id) left join album a using (album_id)
  where l.invoice_id = i.invoice_id))`;

async function expected(select: string, from: string) {
  const rows = await demo.sql(`select ${select} as json from ${from}`);
  expect(rows.length).toBeGreaterThan(10);
  return rows.map(({ json }) => json);
}

it('answers for every invoice what SQL gives', async () => {
  const invoices = await expected(
    `${INVOICE} || jsonb_build_object('customer', ${CUSTOMER}) || ${linesWith(TRACK)}`,
    'invoice i join customer c using (customer_id) order by invoice_id',
  );

  for (const invoice of invoices) expect(await demo.read(`/invoices/${invoice.id}`)).toEqual(invoice);
}, 240_000);

it('lists every invoice with its customer, page by page', async () => {
  const invoices = await expected(
    `${INVOICE} || jsonb_build_object('customer', ${CUSTOMER})`,
    'invoice i join customer c using (customer_id) order by invoice_id',
  );

  for (let offset = 0; offset < invoices.length + 25; offset += 25) {
    expect(await demo.read(`/invoices?limit=25&offset=${offset}`)).toEqual({
      items: invoices.slice(offset, offset + 25),
      total: invoices.length,
    });
  }
});

it('answers for every album, from entities, what SQL gives', async () => {
  const albums = await expected(
    `${ALBUM} || jsonb_build_object(
      'artist', jsonb_build_object('id', r.artist_id, 'name', r.name),
      'tracks', (select coalesce(jsonb_agg(${TRACK} order by track_id), '[]') from track t where t.album_id = a.album_id))`,
    'album a join artist r using (artist_id) order by album_id',
  );

  for (const album of albums) expect(await demo.read(`/albums/${album.id}`)).toEqual(album);
}, 240_000);

describe('all customers with invoices.lines.track.album', () => {
  const page = (limit: number) => demo.read(`/customers?include=invoices.lines.track.album&limit=${limit}`);

  it('are what SQL gives', async () => {
    const invoice = `${INVOICE} || ${linesWith(`${TRACK} || jsonb_build_object('album', ${ALBUM})`)}`;
    const customers = await expected(
      `${CUSTOMER} || jsonb_build_object('invoices', (
        select coalesce(jsonb_agg(${invoice} order by invoice_id), '[]') from invoice i where i.customer_id = c.customer_id))`,
      'customer c order by customer_id',
    );

    expect(await page(500)).toEqual({ items: customers, total: customers.length });
  });

  it('take no more statements than one customer', async () => {
    const ofOne = await demo.statementsOf(() => page(1));

    expect(ofOne.length).toBeGreaterThan(0);
    assertStatementBudget(await demo.statementsOf(() => page(500)), ofOne.length);
    assertStatementBudget(ofOne, 4);
  });
});
