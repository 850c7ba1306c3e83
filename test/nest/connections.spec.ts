import { defineEntity, type EntityManager, p } from '@mikro-orm/core';
import { InjectEntityManager, MikroOrmModule } from '@mikro-orm/nestjs';
import { EntityManager as SqlEntityManager, MikroORM } from '@mikro-orm/postgresql';
import { Controller, Get, Injectable, Module, Post } from '@nestjs/common';
import {
  EntityGraph,
  EntityGraphModule,
  getTransactionsToken,
  InjectTransactions,
  Transactional,
  Transactions,
  UseEntityGraph,
} from 'nestjs-entity-graph';
import { createDatabase, type TestDatabase } from '../support/database.js';
import { type Application, useLibrary } from './application.js';
import { ANN, Book, ICE, Title, WithAuthor } from './library.js';

const library = useLibrary();
const Note = defineEntity({
  name: 'Note',
  properties: { id: p.integer().primary(), text: p.string(), draft: p.string().nullable() },
});

describe('two connections in one application', () => {
  @Injectable()
  @Transactional({ contextName: 'archive' })
  class Archive {
    constructor(
      readonly main: Transactions,
      @InjectTransactions('archive') readonly own: Transactions,
    ) {}

    async active() {
      return { main: this.main.isActive(), archive: this.own.isActive() };
    }

    @Transactional({ readOnly: true })
    async reading() {
      return this.active();
    }
  }

  @Controller()
  class Notes {
    constructor(
      readonly main: SqlEntityManager,
      @InjectEntityManager('archive') readonly archive: EntityManager,
    ) {}

    @Post('notes')
    @UseEntityGraph('Note.text')
    add() {
      return this.archive.create(Note, { text: 'new', draft: 'withheld' });
    }

    @Get('both')
    @UseEntityGraph(Title)
    @UseEntityGraph('Note.text')
    async both() {
      return [await this.main.findOne(Book, 1), await this.archive.fork().findOne(Note, { text: 'old' })];
    }
  }

  @Module({ providers: [{ provide: 'depth', useValue: 7 }], exports: ['depth'] })
  class Settings {}

  let archive: TestDatabase;
  let app: Application;
  beforeAll(async () => {
    archive = await createDatabase();
    const config = archive.config({ entities: [Note], metadataProvider: undefined, contextName: 'archive' });
    const orm = await MikroORM.init(config);
    await orm.schema.create();
    await orm.close();
    await archive.sql(`insert into note (text) values ('old')`);

    app = await library.start({
      imports: [
        EntityGraphModule.forFeature({
          contextName: 'archive',
          graphs: { 'Note.text': EntityGraph.fetch(Note, ['text']) },
        }),
        MikroOrmModule.forRoot({ ...config, registerRequestContext: false }),
        EntityGraphModule.forRootAsync({
          contextName: 'archive',
          imports: [Settings],
          inject: ['depth'],
          useFactory: async (maxDepth: number) => ({ limits: { maxDepth } }),
        }),
      ],
      controllers: [Notes],
      providers: [Archive],
    });
    library.closeAtEnd({ close: archive.drop });
  });

  it('each has its own Transactions', async () => {
    const service = app.nest.get(Archive);

    expect(await service.active()).toEqual({ main: false, archive: true });
    expect(await service.reading()).toEqual({ main: false, archive: true });
    expect(await service.main.run(() => service.own.isActive(), { contextName: 'archive' })).toBe(true);
    expect(app.nest.get(getTransactionsToken('archive'))).toBe(service.own);
  });

  it("a route's transaction runs on the connection of its graph", async () => {
    expect((await app.send('POST', '/notes')).body).toEqual({ id: 2, text: 'new' });
    expect(await archive.sql('select from note')).toHaveLength(2);
  });

  it('a result may hold entities of both', async () => {
    expect(await app.json('/both')).toEqual([ICE, { id: 1, text: 'old' }]);
  });
});

it('two applications with the same classes do not see each other', async () => {
  @Controller()
  class Books {
    constructor(
      readonly em: SqlEntityManager,
      readonly transactions: Transactions,
    ) {}

    @Get()
    @UseEntityGraph('shown')
    get() {
      return this.em.findOne(Book, 1);
    }

    @Transactional()
    async active() {
      return this.transactions.isActive();
    }
  }
  const first = await library.start({ controllers: [Books], module: { graphs: { shown: Title } } });
  const second = await library.start({ controllers: [Books], module: { graphs: { shown: WithAuthor } } });

  expect([await first.json('/'), await second.json('/')]).toEqual([ICE, { ...ICE, author: ANN }]);
  expect([await first.nest.get(Books).active(), await second.nest.get(Books).active()]).toEqual([true, true]);
});
