import { NotFoundError, wrap } from '@mikro-orm/core';
import { EntityGraph, EntityGraphRepository } from 'nestjs-entity-graph';
import { useGraphOrm } from '../support/graph-orm.js';
import { entities, SEED, Shopper } from '../support/shop.js';

const db = useGraphOrm({ entities }, SEED);
const Name = EntityGraph.fetch(Shopper, { name: true });

describe('a reference to a row that a filter hides', () => {
  it('stays a reference, in the statement that loads the others', async () => {
    const { em, repo } = db.fork();
    const shoppers = [1, 2].map((id) => em.getReference(Shopper, id));

    expect(await db.record(() => repo(Shopper).loadGraph(shoppers, Name))).toHaveLength(1);
    expect(shoppers.map((shopper) => wrap(shopper).isInitialized())).toEqual([true, false]);
  });

  it('has no view and no copy', async () => {
    const { em, repo } = db.fork();

    await expect(repo(Shopper).views.of(em.getReference(Shopper, 2), Name)).rejects.toThrow(NotFoundError);
    await expect(repo(Shopper).copyGraph(em.getReference(Shopper, 2), Name)).rejects.toThrow(NotFoundError);
  });

  it('is loaded with that filter off', async () => {
    const { em, repo } = db.fork();

    const view = await repo(Shopper).views.of(em.getReference(Shopper, 2), { filters: { open: false } }, Name);

    expect(view).toEqual({ id: 2, name: 'Bob' });
  });
});

it('an entity that was found with a filter off still gets its missing columns', async () => {
  const { em, repo } = db.fork();
  const bob = await em.findOne(Shopper, 2, { fields: ['id'], filters: false });

  expect(await repo(Shopper).views.of([bob, em.getReference(Shopper, 1)], Name)).toEqual([
    { id: 2, name: 'Bob' },
    { id: 1, name: 'Ann' },
  ]);
});

it("a merge does not find a root that the repository's findOne hides", async () => {
  class OnlyAnn extends EntityGraphRepository<Shopper> {
    override findOne(where: any, options?: any): any {
      return super.findOne({ $and: [where, { name: 'Ann' }] }, options);
    }
  }
  await db.sql('update shopper set closed = false');
  const shoppers = new OnlyAnn(db.fork().em, Shopper);

  await expect(shoppers.mergeGraph(2, { name: 'Rob' }, Name)).rejects.toThrow(NotFoundError);
  expect((await shoppers.mergeGraph(1, { name: 'Anna' }, Name)).name).toBe('Anna');
});
