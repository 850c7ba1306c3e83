import { MetadataProvider } from '@mikro-orm/core';
import { EntityManager } from '@mikro-orm/postgresql';
import { Body, Controller, Get, Param, Post, Put } from '@nestjs/common';
import { EntityGraph, UseEntityGraph } from 'nestjs-entity-graph';
import { type Application, useLibrary } from '../nest/application.js';
import { changesBy, fetchGraph, id, relation, schema, text, version } from './support.js';

const Track = schema('Track', { id, name: text });
const Line = schema('Line', {
  id,
  quantity: { type: 'integer', default: 1 },
  invoice: relation('m:1', () => Invoice),
  track: relation('m:1', () => Track),
});
const Invoice = schema('Invoice', {
  id,
  version,
  city: text,
  number: { type: 'uuid', defaultRaw: 'gen_random_uuid()' },
  lines: relation('1:m', () => Line, { mappedBy: 'invoice', orphanRemoval: true }),
});
const Detail: any = EntityGraph.load(Invoice, { lines: { track: true } } as any);
const Edit = fetchGraph(Invoice, { city: true, lines: { quantity: true, track: true } });

/** Awaited between a merge and its flush. */
let afterMerge = async () => {};

@Controller('invoices')
@UseEntityGraph(Detail)
class Invoices {
  readonly #invoices: any;
  constructor(em: EntityManager) {
    this.#invoices = em.getRepository(Invoice);
  }

  @Get(':id')
  get(@Param('id') id: string) {
    return this.#invoices.findOneOrFail(Number(id));
  }

  @Get(':id/copy')
  async copy(@Param('id') id: string) {
    return this.#invoices.copyGraph(await this.get(id), Edit);
  }

  @Post()
  create(@Body() body: unknown) {
    return this.#invoices.createGraph(body, Edit);
  }

  @Put(':id')
  async update(@Param('id') id: string, @Body() body: unknown) {
    const invoice = await this.#invoices.mergeGraph(id, body, Edit);
    await afterMerge();
    return invoice;
  }

  @Put(':id/forgiving')
  forgive(@Param('id') id: string, @Body() body: unknown) {
    return this.update(id, body).catch(() => this.get(id));
  }
}

const library = useLibrary(
  { entities: [Invoice, Line, Track], metadataProvider: MetadataProvider },
  `truncate invoice, line, track restart identity;
   insert into track (name) values ('One'), ('Two'); insert into invoice (version, city) values (1, 'Oslo');
   insert into line (quantity, invoice_id, track_id) values (1, 1, 1), (2, 1, 2)`,
);

describe.each(['express', 'fastify'] as const)('on %s', (platform) => {
  let app: Application;
  beforeAll(async () => {
    app = await library.start({ platform, controllers: [Invoices] });
  });
  beforeEach(() => {
    afterMerge = async () => {};
  });

  it('answers a POST with the new keys and the defaults of the database', async () => {
    const { status, body } = await app.send('POST', '/invoices', { city: 'Rome', lines: [{ track: { id: 2 } }] });
    expect([status, body]).toEqual([
      201,
      {
        id: 2,
        version: 1,
        city: 'Rome',
        number: expect.stringMatching(/^[\da-f-]{36}$/),
        lines: [{ id: 3, quantity: 1, track: { id: 2, name: 'Two' } }],
      },
    ]);
  });

  it('answers a PUT with the new version, so that the next succeeds and a repeated one is 409', async () => {
    let invoice = await app.json('/invoices/1');
    const first = structuredClone(invoice);
    for (const version of [2, 3]) {
      invoice.lines[0].quantity++;
      const { status, body } = await app.send('PUT', '/invoices/1', invoice);
      expect([status, body]).toEqual([200, { ...invoice, version }]);
      invoice = body;
    }
    expect((await app.send('PUT', '/invoices/1', invoice)).body).toEqual(invoice);
    expect((await app.send('PUT', '/invoices/1', first)).status).toBe(409);
  });

  it('answers 400 with each bad path, and writes nothing even if the handler carries on', async () => {
    const body = { version: 1, city: 'Rome', lines: [{ id: 1, quantity: '1,5' }, { track: 9 }] };
    const changes = await changesBy(library.db, async () => {
      expect(await app.send('PUT', '/invoices/1', body)).toMatchObject({
        status: 400,
        body: {
          errors: [
            { path: 'lines[0].quantity', message: 'must be a whole number.' },
            { path: 'lines[1].track', message: 'is no Track that can be linked here.' },
          ],
        },
      });
      expect(await app.send('PUT', '/invoices/1/forgiving', body)).toMatchObject({
        status: 200,
        body: { city: 'Oslo' },
      });
    });
    expect(changes).toEqual({});
  });

  it('answers 400 for no body or too deep a one, and 404 for a row that is not there', async () => {
    const deep = Array.from({ length: 40 }).reduce((inner) => ({ inner }), {});
    for (const body of [undefined, deep]) expect((await app.send('POST', '/invoices', body)).status).toBe(400);
    for (const key of ['9', 'abc', '99999999999'])
      expect((await app.send('PUT', `/invoices/${key}`, {})).status).toBe(404);
  });

  it('lets one of two concurrent edits of different children win, and answers the other 409', async () => {
    const bothMerged = Promise.withResolvers<void>();
    let merged = 0;
    afterMerge = () => (++merged === 2 && bothMerged.resolve(), bothMerged.promise);

    const replies = await Promise.all([
      app.send('PUT', '/invoices/1', { version: 1, lines: [{ id: 1, quantity: 10 }, { id: 2 }] }),
      app.send('PUT', '/invoices/1', { version: 1, lines: [{ id: 1 }, { id: 2, quantity: 20 }] }),
    ]);
    expect(replies.map(({ status }) => status).sort()).toEqual([200, 409]);
    const stored = await app.json('/invoices/1');
    expect(stored).toEqual(replies.find(({ status }) => status === 200)!.body);
    expect([stored.version, stored.lines.map(({ quantity }: any) => quantity)]).toEqual([
      2,
      replies[0].status === 200 ? [10, 2] : [1, 20],
    ]);
  });

  it('lets a copy pass as it is', async () => {
    expect(await app.json('/invoices/1/copy')).toEqual({
      id: 1,
      version: 1,
      city: 'Oslo',
      lines: [1, 2].map((id) => ({ id, quantity: id, track: { id } })),
    });
  });
});
