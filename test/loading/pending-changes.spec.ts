import { raw } from '@mikro-orm/postgresql';
import { EntityGraph } from 'nestjs-entity-graph';
import { ids, useGraphOrm } from '../support/graph-orm.js';
import { club, CLUB_ROWS, Crest, Locker, Note, Player, Tag, Team } from './club.js';

const db = useGraphOrm(club, CLUB_ROWS);

const EDITS: Record<string, (em: any) => Promise<unknown>> = {
  'removeAll on an unloaded collection': async (em) => (await em.findOne(Team, 1)).players.removeAll(),
  'removeAll of unloaded orphans': async (em) => (await em.findOne(Team, 1)).notes.removeAll(),
  'set on an unloaded collection': async (em) => (await em.findOne(Team, 1)).notes.set([await em.findOne(Note, 2)]),
  'set([]) on an unloaded collection': async (em) => (await em.findOne(Team, 1)).notes.set([]),
  'set on an unloaded many-to-many': async (em) => (await em.findOne(Team, 1)).tags.set([em.getReference(Tag, 3)]),
  'an orphan that is a reference': async (em) => {
    const team = await em.getRepository(Team).findOne(1, EntityGraph.fetch(Team, { notes: 'ref' }));
    team.notes.remove(team.notes[0]);
  },
  'an orphan without its foreign key': async (em) => {
    const team = await em.getRepository(Team).findOne(1, EntityGraph.fetch(Team, { notes: { name: true } }));
    team.notes.remove(team.notes[0]);
  },
  'a removed reference': async (em) => em.remove(em.getReference(Note, 1)),
  'a new member': async (em) => em.create(Note, { id: 9, name: 'new', team: 2 }),
  'a one-to-one that replaces an orphan': async (em) =>
    ((await em.findOne(Team, 1)).crest = await em.findOne(Crest, 3)),
  'a one-to-one taken from a partial entity': async (em) => {
    await em.getRepository(Team).findOne(1, EntityGraph.fetch(Team, ['name']));
    const crest = await em.findOne(Crest, 1);
    em.create(Team, { id: 9, name: 'new' }).crest = crest;
  },
};

const GRAPHS = [
  [Team, EntityGraph.load(Team, ['crest.team', 'players.team', 'players.locker', 'notes.team', 'tags.teams'])],
  [Note, EntityGraph.load(Note, ['team.crest', 'team.notes'])],
  [Player, EntityGraph.load(Player, ['team.players', 'locker.player'])],
] as const;

describe.each(['auto', 'commit'] as const)('with the flush mode %s, loading changes nothing of', (flushMode) => {
  /** The tables after `work` and a flush. */
  async function outcomeOf(work: (em: any) => Promise<unknown>) {
    const em = db.orm.em.fork({ flushMode });
    await em.begin();
    try {
      await work(em);
      await em.flush();
      const tables = ['team', 'crest', 'player', 'locker', 'note', 'team_tags'];
      return await Promise.all(tables.map((table) => em.execute(`select * from ${table} order by 1, 2`)));
    } finally {
      await em.rollback();
    }
  }

  it.each(Object.entries(EDITS))('%s', async (_, edit) => {
    const expected = await outcomeOf(edit);
    for (const [entity, graph] of GRAPHS) {
      for (const read of [
        (repo) => repo.findAll(graph),
        (repo) => graph.execute(() => repo.findAll()),
        (repo) => repo.loadGraph(repo.getReference(2), graph),
        (repo) => repo.views.of(repo.getReference(2), graph),
      ]) {
        expect(await outcomeOf((em) => edit(em).then(() => read(em.getRepository(entity))))).toEqual(expected);
      }
    }
  });
});

describe('a new entity', () => {
  it('that findOne finds by its key gets the rest of the graph', async () => {
    const { em, repo } = db.fork();
    const note = em.create(Note, { id: 9, name: 'new', team: 2 });
    expect(await repo(Note).findOne(9, EntityGraph.load(Note, ['team.notes']))).toBe(note);
    expect([note.team.name, ids(note.team.notes)]).toEqual(['b', [3, 9]]);
  });

  it('is a member while a flush is about to insert it', async () => {
    const em: any = db.orm.em.fork({ cloneEventManager: true });
    const team = await em.findOne(Team, 2);
    em.create(Note, { id: 9, name: 'new', team });
    em.getEventManager().registerSubscriber({
      beforeCreate: () => em.getRepository(Team).loadGraph(team, EntityGraph.load(Team, ['notes'])),
    });
    await em.flush();
    expect(ids(team.notes)).toEqual([3, 9]);
    expect(await db.record(() => em.flush())).toEqual([]);
  });

  it('is a member if a flush inserts it while the others are read', async () => {
    const { em, repo } = db.fork();
    const team = await em.findOne(Team, 2);
    em.create(Note, { id: 9, name: 'new', team });
    // The statement takes its snapshot, and then waits for the lock.
    const waits = { [raw('(select pg_advisory_xact_lock_shared(1) is not null)')]: true };
    em.addFilter({ name: 'waits', entity: Note, cond: waits });
    await db.sql('select pg_advisory_lock(1)');
    const loading = repo(Team).loadGraph(team, EntityGraph.load(Team, ['notes']));
    const waiting = `select from pg_stat_activity where datname = current_database() and wait_event = 'advisory'`;
    while ((await db.sql(waiting)).length === 0);
    await em.flush();
    await db.sql('select pg_advisory_unlock(1)');
    await loading;
    expect(ids(team.notes)).toEqual([3, 9]);
  });
});

describe('a removed entity', () => {
  it('is not found by key once the auto-flush has deleted it', async () => {
    const { em, repo } = db.fork();
    em.remove(await em.findOne(Tag, 3));
    expect(await repo(Tag).findOne(3, EntityGraph.load(Tag))).toBeNull();
  });

  it('leaves a many-to-many that a graph has loaded', async () => {
    const { em, repo } = db.fork();
    const graph = EntityGraph.fetch(Team, { tags: {} });
    const team = await repo(Team).findOne(1, graph);
    em.remove(team.tags[0]);
    expect((await repo(Team).views.of(team, graph)).tags).toEqual([{ id: 2 }]);
  });
});

it.each([
  ['removed', (em, player) => em.remove(player)],
  ['unlinked', (_, player) => (player.locker = null)],
])('the inverse side of a one-to-one loses a target that is %s', async (_, edit) => {
  const { em, repo } = db.fork();
  const graph = EntityGraph.fetch(Locker, { player: {} });
  const locker = em.getReference(Locker, 1);
  edit(em, await em.findOne(Player, 1));
  expect(await repo(Locker).views.of(locker, graph)).toEqual({ id: 1, player: null });
  expect((await repo(Locker).loadGraph(locker, graph)).player).toBeNull();
});

it.each([
  ['crest', async (em, team) => (team.crest = await em.findOne(Crest, 3))],
  ['crest', (_, team) => (team.crest = null)],
  ['notes', (_, team) => team.notes.remove(team.notes[0])],
  ['tags', (_, team) => team.tags.remove(team.tags[0])],
  ['tags', async (em, team) => team.tags.add(await em.findOne(Tag, 3))],
])('refresh takes back a change to %s on both sides (%#)', async (_, edit) => {
  const { em, repo } = db.fork();
  const team = await repo(Team).findOne(
    1,
    EntityGraph.load(Team, { crest: true, notes: 'ref', tags: { teams: true } }),
  );
  await edit(em, team);
  await repo(Team).loadGraph(
    team,
    { refresh: true },
    EntityGraph.load(Team, { crest: true, notes: 'ref', tags: true }),
  );
  expect([team.crest.id, team.crest.team, ids(team.notes), ids(team.tags)]).toEqual([1, team, [1, 2], [1, 2]]);
  expect(await db.record(() => em.flush())).toEqual([]);
});
