import { LockMode, NotFoundError, OptimisticLockError } from '@mikro-orm/postgresql';
import { EntityGraph } from 'nestjs-entity-graph';
import { useGraphOrm } from '../support/graph-orm.js';
import { club, CLUB_ROWS, Locker, Player, Team } from './club.js';

const db = useGraphOrm(club, CLUB_ROWS);
const byId = { orderBy: { id: 'asc' } };

describe('a newer version', () => {
  it.each([[{}], [{ lockMode: LockMode.PESSIMISTIC_WRITE }]])('comes with its nulls, under %j', async (options) => {
    await db.fork().em.transactional(async (em) => {
      const team = await em.findOne(Team, 1);
      await db.sql('update team set motto = null, version = 2 where id = 1');
      await em.getRepository(Team).find({ id: 1 }, options, EntityGraph.load(Team));
      expect(team).toMatchObject({ motto: null, version: 2 });
    });
  });

  it('does not vouch for a lazy column that was loaded before it', async () => {
    const { em, repo } = db.fork();
    const team = await em.findOne(Team, 1, { populate: ['history'] });
    await db.sql(`update team set history = 'Theirs', version = 2 where id = 1`);
    await repo(Team).findAll(EntityGraph.load(Team));
    team.history += ' and mine';
    await expect(em.flush()).rejects.toThrow(OptimisticLockError);
  });
});

describe.each([[{}], [{ refresh: true }]])(
  'one-to-one targets that another writer has swapped, under %j',
  (options) => {
    it('are no orphans', async () => {
      const { em, repo } = db.fork();
      const graph = EntityGraph.load(Team, ['crest']);
      const teams = await repo(Team).findAll(byId, graph);
      await db.sql('update team set crest_id = null; update team set crest_id = 3 - id, version = 2');
      await repo(Team).findAll(options, graph);
      expect(teams.map(({ crest }) => [crest.id, crest.team.id])).toEqual([
        [2, 1],
        [1, 2],
      ]);
      expect(await db.record(() => em.flush())).toEqual([]);
    });

    it('leave nothing to flush if only one of their owners is read again', async () => {
      const { em, repo } = db.fork();
      const graph = EntityGraph.load(Player, ['locker']);
      const [first] = await repo(Player).findAll(byId, graph);
      await db.sql('update player set locker_id = null; update player set locker_id = 3 - id where id < 3');
      await repo(Player).find({ id: 1 }, options, graph);
      expect([first.locker.id, first.locker.player]).toEqual([2, first]);
      expect(await db.record(() => em.flush())).toEqual([]);
    });
  },
);

describe('an entity whose row another writer has deleted', () => {
  const Name = EntityGraph.fetch(Locker, ['name']);
  const deleted = async (graph) => {
    const lockers = db.fork().repo(Locker);
    const locker = await lockers.findOne(3, graph);
    await db.sql('delete from locker where id = 3');
    return { lockers, locker };
  };

  it('is not found if it lacks a column, by a view or a copy', async () => {
    const { lockers, locker } = await deleted(EntityGraph.fetch(Locker));
    await expect(lockers.views.of(locker, Name)).rejects.toThrow(NotFoundError);
    await expect(lockers.copyGraph(locker, Name)).rejects.toThrow(NotFoundError);
    expect(lockers.isGraphLoaded(await lockers.loadGraph(locker, Name), Name)).toBe(false);
  });

  it('is shown with its last values if it has them all', async () => {
    const { lockers, locker } = await deleted(Name);
    expect(await lockers.views.of(locker, { refresh: true }, Name)).toEqual({ id: 3, name: 'c' });
  });
});
