import { serialize } from '@mikro-orm/core';
import { EntityGraph } from 'nestjs-entity-graph';
import { ids, useGraphOrm } from '../support/graph-orm.js';
import { Cart, entities, SEED } from '../support/shop.js';

const db = useGraphOrm({ entities }, SEED);

describe('a getter reads what the view shows', () => {
  it('of a collection that was cut short, which stays as it is', async () => {
    const { em, repo } = db.fork();
    const cart = await em.findOne(Cart, 1, { populate: ['items'], populateWhere: { items: { price: 1 } } });
    const { items } = cart;

    const view = await repo(Cart).views.of(cart, EntityGraph.fetch(Cart, { sum: true, items: true }));

    expect(view.sum).toBe(111);
    expect(cart.items).toBe(items);
    expect(ids(items)).toEqual([1]);
    expect(await db.record(() => em.flush())).toEqual([]);
  });

  it('of a collection with $orderBy', async () => {
    const { em, repo } = db.fork();
    const graph = EntityGraph.fetch(Cart, { sum: true, items: { price: true, $orderBy: { price: 'desc' } } });

    expect((await repo(Cart).views.of(await em.findOne(Cart, 1), graph)).sum).toBe(111);
  });

  it('of a target that a filter hides', async () => {
    const { em, repo } = db.fork();
    const cart = await em.findOne(Cart, 2, { populate: ['shopper'], filters: false });

    const view = await repo(Cart).views.of(cart, EntityGraph.fetch(Cart, { greeting: true, shopper: true }));

    expect(view).toEqual({ id: 2, shopper: null, greeting: 'Hello stranger' });
    expect(cart.greeting).toBe('Hello Bob');
  });
});

describe('an entity that a getter returns', () => {
  const graph = EntityGraph.fetch(Cart, { payer: true, parties: true, shopper: true });

  it('is its key, as in serialize()', async () => {
    const { repo } = db.fork();
    const { payer } = serialize(await repo(Cart).findOne(1, graph.with(['items']))) as any;

    expect([(await repo(Cart).views.findOne(1, graph)).payer, payer]).toEqual([1, 1]);
  });

  it('is plain data without @Exclude() properties, if it stands inside the value', async () => {
    const { parties } = await db.fork().repo(Cart).views.findOne(1, graph);

    expect(parties).toEqual({ buyers: [{ id: 1, name: 'Ann', closed: false }] });
  });
});
