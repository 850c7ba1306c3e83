import { Agent, get } from 'node:http';
import { Controller, Get, type INestApplication, Param, Post } from '@nestjs/common';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import { recordStatements } from 'nestjs-entity-graph/testing';
import request from 'supertest';
import { useStore } from './store.js';

const store = useStore();

@Controller(':value')
class SelectController {
  @Get()
  async read(@Param('value') value: string) {
    for (let round = 0; round < 2; round++) await store.orm.em.fork().execute('select ?, pg_sleep(0.005)', [value]);
  }

  @Post()
  write(@Param('value') value: string) {
    return this.read(value);
  }
}

describe.each([
  ['Express', ExpressAdapter],
  ['Fastify', FastifyAdapter],
])('on %s', (_, Adapter) => {
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  let app: INestApplication;
  let origin: string;

  beforeAll(async () => {
    const module = await Test.createTestingModule({ controllers: [SelectController] }).compile();
    app = module.createNestApplication(new Adapter(), { forceCloseConnections: true });
    await app.listen(0, '127.0.0.1');
    origin = await app.getUrl();
  });
  afterAll(() => app.close());

  const body = { text: 'x'.repeat(90_000) };
  const headers = { 'content-type': 'application/json' };
  const clients: Record<string, (path: string) => PromiseLike<unknown>> = {
    supertest: (path) => request(app.getHttpServer()).get(path),
    'supertest with a body': (path) => request(origin).post(path).send(body),
    fetch: async (path) => (await fetch(origin + path)).text(),
    'fetch with a body': async (path) =>
      (await fetch(origin + path, { method: 'POST', headers, body: JSON.stringify(body) })).text(),
    'one kept-alive socket': (path) =>
      new Promise((resolve) => get(origin + path, { agent }, (response) => response.resume().on('end', resolve))),
  };

  it.each(Object.keys(clients))('records only the requests that the work sends by %s', async (client) => {
    const send = async (name: string) => {
      for (let round = 0; round < 2; round++) await clients[client](`/${name}`);
    };
    const [first, , second] = await Promise.all([
      recordStatements(store.orm, () => send('first')),
      send('other'),
      recordStatements(store.orm, () => send('second')),
    ]);

    expect(first.statements.map(({ params }) => params[0])).toEqual(Array(4).fill('first'));
    expect(second.statements.map(({ params }) => params[0])).toEqual(Array(4).fill('second'));
  });

  it('takes a request that only starts when it is awaited', async () => {
    const { result, statements } = await recordStatements(store.orm, () => request(origin).get('/lazy'));

    expect([result.status, statements.length]).toEqual([200, 2]);
  });
});
