import type { AddressInfo, Server } from 'node:net';
import { EntityManager } from '@mikro-orm/postgresql';
import { Controller, type INestMicroservice } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  type ClientProxy,
  ClientProxyFactory,
  Ctx,
  EventPattern,
  MessagePattern,
  Payload,
  Transport,
} from '@nestjs/microservices';
import { lastValueFrom, toArray } from 'rxjs';
import { EntityGraph, UseEntityGraph } from 'nestjs-entity-graph';
import { eventually, useLibrary } from './application.js';
import { ANN, Book, FIRE, ICE, RAIN, Tag, Title, WithAuthor } from './library.js';

const library = useLibrary();
const newTags = async () => (await library.db.sql('select text from tag where id >= 100')).map(({ text }) => text);
let attempts = 0;

@Controller()
class Messages {
  constructor(readonly em: EntityManager) {}

  @MessagePattern('book')
  @UseEntityGraph(WithAuthor, { allow: 'Book.detail' })
  book(@Payload('id') id: number, @Ctx() _context: unknown) {
    return this.em.findOneOrFail(Book, id);
  }

  @MessagePattern('plain')
  @UseEntityGraph(Title, { transaction: false })
  plain() {
    return this.em.findOneOrFail(Book, 1);
  }

  @MessagePattern('all')
  @UseEntityGraph(Title, { transaction: { readOnly: true } })
  async *all() {
    yield* await this.em.findAll(Book, { orderBy: { id: 'asc' } });
  }

  @MessagePattern('tag')
  @UseEntityGraph(EntityGraph.load(Tag), { transaction: { retries: 1 } })
  async tag(@Payload() { texts, errcode }: { texts: string[]; errcode?: string }) {
    const tag = this.em.create(Tag, { text: texts.pop()! });
    await this.em.flush();
    if (errcode && attempts++ === 0)
      await this.em.execute(`do $$ begin raise exception using errcode = '${errcode}'; end $$`);
    return tag;
  }

  @EventPattern('tagged')
  @UseEntityGraph()
  tagged(@Payload() text: string) {
    this.em.create(Tag, { text });
  }
}

let service: INestMicroservice;
let client: ClientProxy;
const ask = (pattern: string, data: unknown = {}) => lastValueFrom(client.send(pattern, data));

beforeAll(async () => {
  const host = '127.0.0.1';
  service = await NestFactory.createMicroservice(library.moduleOf({ controllers: [Messages] }), {
    transport: Transport.TCP,
    options: { host, port: 0 },
    logger: false,
  });
  await service.listen();
  const { port } = service.unwrap<Server>().address() as AddressInfo;
  client = ClientProxyFactory.create({ transport: Transport.TCP, options: { host, port } });
  library.closeAtEnd(client, service);
});
beforeEach(() => void (attempts = 0));

it('shapes a reply, with no client choice', async () => {
  expect(await ask('book', { id: 1, include: 'reviews', query: { include: 'reviews' } })).toEqual({
    ...ICE,
    author: ANN,
  });
});

it('gives a handler without a transaction an entity manager of its own', async () => {
  expect(await ask('plain')).toEqual(ICE);
});

it('names a missing entity', async () => {
  const error = { status: 'error', statusCode: 404, error: 'Not Found', message: 'Book not found' };
  await expect(ask('book', { id: 404 })).rejects.toEqual(error);
});

it('commits before it replies, and retries with a fresh payload', async () => {
  expect(await ask('tag', { texts: ['a'], errcode: '40001' })).toEqual({ id: 101, label: 'a' });
  expect(await newTags()).toEqual(['a']);
});

it('rolls back on an error', async () => {
  await expect(ask('tag', { texts: ['a'], errcode: '22000' })).rejects.toMatchObject({
    message: 'Internal server error',
  });
  expect(await newTags()).toEqual([]);
});

it('commits the work of an event handler', async () => {
  await lastValueFrom(client.emit('tagged', 'event'), { defaultValue: undefined });
  await eventually(async () => expect(await newTags()).toEqual(['event']));
});

it('replies once for each item of an async iterable', async () => {
  expect(await lastValueFrom(client.send('all', {}).pipe(toArray()))).toEqual([ICE, FIRE, RAIN]);
});
