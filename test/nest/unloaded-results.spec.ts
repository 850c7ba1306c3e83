import { EntityManager } from '@mikro-orm/postgresql';
import { Controller, Post } from '@nestjs/common';
import { EntityGraph, UseEntityGraph } from 'nestjs-entity-graph';
import { Cart, entities, Gift, Item, SEED, Shopper } from '../support/shop.js';
import { type Application, useLibrary } from './application.js';

const library = useLibrary({ entities }, SEED);
const CHEERS = { _type: 'Gift', id: 3, card: 'Cheers' };
const Sum = EntityGraph.fetch(Cart, { sum: true, items: true });
let produce: (em: any) => unknown;

@Controller()
class Results {
  constructor(readonly em: EntityManager) {}

  @Post()
  @UseEntityGraph(EntityGraph.fetch(Shopper, { name: true }))
  @UseEntityGraph(EntityGraph.fetch(Cart, { items: { price: true } }))
  @UseEntityGraph(EntityGraph.fetch(Item, { price: true }))
  @UseEntityGraph(EntityGraph.fetch(Gift, { card: true }))
  run() {
    return produce(this.em);
  }

  @Post('sum')
  @UseEntityGraph(Sum, { allow: Sum })
  async sum() {
    const cart = await this.em.getRepository(Cart).findOne(1);
    await this.em.nativeDelete(Item, 2);
    return cart;
  }
}

let app: Application;

beforeAll(async () => {
  app = await library.start({ controllers: [Results] });
  // MikroORM leaves the metadata of the last application on the classes, and the first must not mind.
  await library.start({});
});

function respond(handler: typeof produce) {
  produce = handler;
  return app.send('POST', '/');
}

it('a reference to a row that a filter hides is a 404', async () => {
  expect((await respond((em) => em.getReference(Shopper, 2))).status).toBe(404);
});

it('a reference that the handler has just hidden is shown, and the change commits', async () => {
  const { body } = await respond((em) => Object.assign(em.getReference(Shopper, 1), { closed: true }));

  expect(body).toEqual({ id: 1, name: 'Ann' });
  expect(await library.db.sql('select closed from shopper where id = 1')).toEqual([{ closed: true }]);
});

describe.each<[string, (em: any, id: number) => unknown]>([
  ['a reference', (em, id) => em.getReference(Item, id)],
  ['an entity without its columns', (em, id) => em.findOne(Item, id, { fields: ['id'] })],
])('%s', (_, find) => {
  it('takes the graph of its concrete class', async () => {
    expect((await respond((em) => find(em, 3))).body).toEqual(CHEERS);
  });

  it('is shown with its values when it is removed', async () => {
    const { body } = await respond(async (em) => {
      const item = await find(em, 2);
      em.remove(item);
      return item;
    });

    expect(body).toEqual({ _type: 'Item', id: 2, price: 10 });
    expect(await library.db.sql('select id from item order by id')).toEqual([{ id: 1 }, { id: 3 }]);
  });
});

it('a getter has the same value when the client leaves out what it reads', async () => {
  expect((await app.send('POST', '/sum?include=')).body).toEqual({ id: 1, sum: 101 });
});

it('a merge knows entities and their members, although another application has the same classes', async () => {
  const graph = EntityGraph.fetch(Cart, { items: { price: true } });
  const items = [{ id: 1, price: 5 }, { id: 2 }, { id: 3 }];

  const { body } = await respond((em) => em.getRepository(Cart).mergeGraph(em.getReference(Cart, 1), { items }, graph));

  expect(body.items.map(({ price }: any) => price)).toEqual([5, 10, 100]);
});
