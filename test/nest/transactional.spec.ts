import { EntityManager, IsolationLevel, TransactionPropagation } from '@mikro-orm/postgresql';
import { Controller, Get, Injectable, Post, Scope, SetMetadata, UseGuards } from '@nestjs/common';
import { of } from 'rxjs';
import { Transactional, Transactions, UnexpectedRollbackError } from 'nestjs-entity-graph';
import { useLibrary } from './application.js';
import { Tag } from './library.js';

const library = useLibrary();
const newTags = async () =>
  (await library.db.sql('select text from tag where id >= 100 order by text')).map(({ text }) => text);

function tagService(scope: Scope) {
  @Injectable({ scope })
  class Tags {
    constructor(readonly em: EntityManager) {}

    @Transactional()
    async add(text: string, fails = false) {
      this.em.create(Tag, { text });
      await this.em.flush();
      if (fails) throw new Error('failed');
      return text;
    }
  }
  return Tags;
}

describe.each([
  ['singleton', Scope.DEFAULT],
  ['request-scoped', Scope.REQUEST],
  ['transient', Scope.TRANSIENT],
])('a %s provider', (_, scope) => {
  it('commits and rolls back outside any request', async () => {
    const Tags = tagService(scope);
    const { nest } = await library.start({ providers: [Tags] });
    const tags = await nest.resolve(Tags);

    await expect(tags.add('kept')).resolves.toBe('kept');
    await expect(tags.add('lost', true)).rejects.toThrow('failed');
    expect(await newTags()).toEqual(['kept']);
  });

  it('joins the transaction of its controller', async () => {
    class Tags extends tagService(scope) {}
    @Controller()
    class TagController {
      constructor(readonly tags: Tags) {}

      @Post('kept')
      @Transactional()
      kept() {
        return this.tags.add('kept');
      }

      @Transactional()
      @Post('lost')
      async lost() {
        await this.tags.add('lost');
        throw new Error('failed');
      }
    }
    const app = await library.start({ controllers: [TagController], providers: [Tags] });

    expect(await app.send('POST', '/kept')).toMatchObject({ status: 201, body: 'kept' });
    expect(await app.send('POST', '/lost')).toMatchObject({ status: 500 });
    expect(await newTags()).toEqual(['kept']);
  });
});

describe('on a class', () => {
  class Base {
    constructor(readonly em: EntityManager) {}

    async inherited() {
      return this.em.isInTransaction();
    }

    plain() {
      return 'plain';
    }
  }

  @Transactional({ readOnly: true })
  @Injectable()
  class Reports extends Base {
    initializedInTransaction?: boolean;

    constructor(
      em: EntityManager,
      readonly transactions: Transactions,
    ) {
      super(em);
    }

    async onModuleInit() {
      this.initializedInTransaction = this.transactions.isActive();
    }

    isReadOnly() {
      return this.em.execute('show transaction_read_only').then(([row]) => row.transaction_read_only);
    }

    @Transactional()
    async write(text: string) {
      const seen = [this.label(text)];
      this.em.create(Tag, { text: seen[0] });
      this.transactions.afterCommit(() => seen.push(this.label('hook')));
      return seen;
    }

    label(text: string) {
      return `<${text}>`;
    }
  }

  @Injectable()
  class MoreReports extends Reports {
    async added() {
      return this.transactions.isActive();
    }
  }

  let reports: MoreReports;
  beforeAll(async () => {
    reports = (await library.start({ providers: [MoreReports] })).nest.get(MoreReports);
  });

  it('covers a method that returns a promise without being async', async () => {
    await expect(reports.isReadOnly()).resolves.toBe('on');
  });

  it("lets a method's options replace the class's, and leaves its own synchronous helpers synchronous", async () => {
    await expect(reports.write('a')).resolves.toEqual(['<a>', '<hook>']);
    expect(await newTags()).toEqual(['<a>']);
  });

  it('covers the methods of subclasses and the async ones of bases, but no lifecycle hook', async () => {
    await expect(reports.added()).resolves.toBe(true);
    await expect(reports.inherited()).resolves.toBe(true);
    expect(reports.plain()).toBe('plain');
    expect(reports.initializedInTransaction).toBe(false);
  });
});

it('applies the options of a method that its own class calls', async () => {
  @Injectable()
  class Orders {
    constructor(readonly em: EntityManager) {}

    @Transactional({ isolationLevel: IsolationLevel.SERIALIZABLE })
    async place() {
      this.em.create(Tag, { text: 'order' });
      await this.audit();
      await this.fail().catch(() => {});
    }

    @Transactional({ propagation: TransactionPropagation.REQUIRES_NEW })
    async audit() {
      this.em.create(Tag, { text: 'audit' });
    }

    @Transactional()
    async fail() {
      throw new Error('failed');
    }
  }
  const { nest } = await library.start({ providers: [Orders] });

  await expect(nest.get(Orders).place()).rejects.toThrow(UnexpectedRollbackError);
  expect(await newTags()).toEqual(['audit']);
});

it('keeps the route, the guard and other metadata, above or below them', async () => {
  const deny = { canActivate: () => false };
  @Controller()
  class Guarded {
    @Transactional()
    @SetMetadata('role', 'admin')
    @UseGuards(deny)
    @Get('above')
    above() {}

    @Get('below')
    @UseGuards(deny)
    @SetMetadata('role', 'admin')
    @Transactional()
    below() {}
  }
  @Transactional()
  @Controller()
  class GuardedClass {
    @Get('class')
    @UseGuards(deny)
    get() {}
  }
  const app = await library.start({ controllers: [Guarded, GuardedClass] });

  for (const path of ['/above', '/below', '/class']) expect((await app.get(path)).status).toBe(403);
  for (const name of ['above', 'below'] as const) {
    expect(Reflect.getMetadata('role', Guarded.prototype[name])).toBe('admin');
    expect(Guarded.prototype[name].name).toBe(name);
  }
});

it('works on a provider that a factory makes, and while the application is being built', async () => {
  const Tags = tagService(Scope.DEFAULT);
  const { nest } = await library.start({
    providers: [
      Tags,
      { provide: 'made', useFactory: (em: EntityManager) => new Tags(em), inject: [EntityManager] },
      { provide: 'early', useFactory: (tags: InstanceType<typeof Tags>) => tags.add('early'), inject: [Tags] },
    ],
  });

  await nest.get('made').add('made');
  expect(await newTags()).toEqual(['early', 'made']);
});

it('refuses an instance that no application knows', () => {
  const Tags = tagService(Scope.DEFAULT);
  expect(() => new Tags(undefined!).add('a')).toThrow(/^Tags\.add: this instance has not been given a connection/);
});

it('refuses a method whose work would run after the transaction', async () => {
  @Injectable()
  class Lazy {
    @Transactional()
    observe() {
      return of(1);
    }
  }
  const { nest } = await library.start({ providers: [Lazy] });
  await expect(nest.get(Lazy).observe()).rejects.toThrow(/^Lazy\.observe: it returns an Observable/);

  expect(() => {
    class Exporter {
      @Transactional()
      async *rows() {}
    }
    return Exporter;
  }).toThrow(/^Exporter\.rows: @Transactional cannot cover a generator/);
});
