import { EntityGraph } from 'nestjs-entity-graph';
import { Club } from '../property/edits/club.js';
import { MAPPINGS } from '../property/edits/mappings.js';
import { ids } from '../support/graph-orm.js';

/** Runs each test of the enclosing `describe` in a transaction that is rolled back. */
function useClub(name: string) {
  let club: Club;
  const context: any = {
    find: (type: string, id: number) => context.em.findOne(club.schemas[type], id),
    reference: (type: string, id: number) => context.em.getReference(club.schemas[type], id),
    repo: (type: string) => context.em.getRepository(club.schemas[type]),
    graph: (type: string, spec: any) => EntityGraph.fetch(club.schemas[type], spec),
    load: (type: string, id: number, spec: object) =>
      context.repo(type).loadGraph(context.reference(type, id), context.graph(type, spec)),
    view: (type: string, id: number, spec: object) =>
      context.repo(type).views.of(context.reference(type, id), context.graph(type, spec)),
    /** Flushes, and gives the rows of a query as arrays. */
    flushed: async (sql: string) => {
      await context.em.flush();
      return (await context.em.execute(sql)).map(Object.values);
    },
  };
  beforeAll(async () => {
    club = await Club.open(MAPPINGS.find((mapping) => mapping.name === name)!);
  });
  beforeEach(() => (context.em = club.database.orm.em.fork({ flushMode: 'commit' })).begin());
  afterEach(() => context.em.rollback());
  afterAll(() => club.database.drop());
  return context;
}

describe('with versions', () => {
  const club = useClub('versions');
  const { find, reference, load, view, flushed } = club;

  it("a change to an inverse one-to-one that was loaded as a 'ref' is written", async () => {
    (await load('Locker', 1, { player: 'ref' })).player = null;
    expect(await flushed('select locker_id from player where id = 1')).toEqual([[null]]);
  });

  it('a member that has moved into a collection of references keeps up with its version', async () => {
    const note = await find('Note', 3);
    note.team = reference('Team', 1);
    await load('Team', 1, { notes: 'ref' });
    expect(await flushed('select version from note where id = 3')).toEqual([[note.version]]);
  });

  it('a one-to-one target that is loaded after it has moved takes nothing from its former owner', async () => {
    const [first, second] = [await find('Player', 1), await find('Player', 2)];
    [first.locker, second.locker] = [reference('Locker', 3), reference('Locker', 1)];
    await load('Locker', 1, { name: true });
    await club.em.flush();
    expect(await flushed('select locker_id from player order by id')).toEqual([[3], [1], [null]]);
  });

  it('an inverse one-to-one loses an owner that has been flushed with a reference to another target', async () => {
    const locker = await load('Locker', 1, { player: true });
    locker.player.locker = reference('Locker', 3);
    await club.em.flush();
    expect((await view('Locker', 1, { player: 'ref' })).player).toBeNull();
  });

  it('a reference that has lost one owner and got another shows the second', async () => {
    const [second, third] = [await find('Player', 2), await find('Player', 3)];
    second.locker = await find('Locker', 3);
    third.locker = reference('Locker', 2);
    expect((await load('Locker', 2, { player: true })).player).toBe(third);
  });

  it('a collection of references loses one that is given another parent', async () => {
    await load('Team', 1, { players: 'ref' });
    reference('Player', 1).team = reference('Team', 2);
    expect(ids((await view('Team', 1, { players: 'ref' })).players)).toEqual([2]);
  });

  it('a many-to-many loses a member whose own side is emptied unseen', async () => {
    const team = await load('Team', 1, { tags: true });
    team.tags[0].teams.removeAll();
    expect(ids((await view('Team', 1, { tags: 'ref' })).tags)).toEqual([2]);
  });

  it('a removed reference does not join a collection when it is loaded', async () => {
    club.em.remove(reference('Note', 1));
    const team = await load('Team', 1, { notes: 'ref' });
    await load('Note', 1, { team: true });
    expect(ids(team.notes)).toEqual([2]);
  });

  it('the view of a replaced collection has no removed member', async () => {
    const tags = [await find('Tag', 1), await find('Tag', 3)];
    (await find('Team', 2)).tags.set(tags);
    club.em.remove(tags[0]);
    expect(ids((await view('Team', 2, { tags: 'ref' })).tags)).toEqual([3]);
  });
});

describe('with a fixed order', () => {
  const { find, load, flushed } = useClub('fixedOrder');

  it.each([
    ['Team', { tags: true }],
    ['Tag', { teams: true }],
  ])('an addition is inserted once after the side of the %s is loaded', async (type, spec) => {
    (await find('Team', 3)).tags.add(await find('Tag', 3));
    await load(type, 3, spec);
    expect(await flushed('select tag_id from team_tags where team_id = 3')).toEqual([[3]]);
  });
});

describe.each(['mapToPk', 'single-table inheritance', 'table-per-type inheritance'])('with %s', (name) => {
  const club = useClub(name);
  const { find, load, view } = club;
  const valueOf = (entity: any) => (name === 'mapToPk' ? entity.id : entity);

  it.each([false, true])('a loaded inverse one-to-one follows its foreign key (flushed: %s)', async (flushes) => {
    const locker = await find('Locker', 3);
    const player = await find('Player', 2);
    player.locker = valueOf(locker);
    if (flushes) await club.em.flush();
    expect((await load('Locker', 3, { player: true })).player).toBe(player);
    expect((await view('Locker', 2, { player: true })).player).toBeNull();
  });

  it('a loaded one-to-many follows its foreign keys', async () => {
    const teams = [await load('Team', 1, { players: true }), await load('Team', 3, { players: true })];
    teams[0].players[1].team = valueOf(teams[1]);
    expect(ids((await view('Team', 1, { players: true })).players)).toEqual([1]);
    expect(ids((await load('Team', 3, { players: true })).players)).toEqual([2]);
  });

  it.each([{}, { name: true }])('a flushed reference gets its class from the graph %j', async (spec) => {
    club.reference('Player', 2).name = 'changed';
    await club.em.flush();
    expect((await view('Player', 2, spec))._type).toBe(name === 'mapToPk' ? undefined : 'SpecialPlayer');
  });
});

describe('with polymorphic relations', () => {
  const { find, reference, view, flushed } = useClub('polymorphic relations');

  it("a row leaves the foreign key of its target's other holder alone", async () => {
    reference('Crest', 2).team = await find('Team', 1);
    await view('Crest', 2, { name: true, team: true });
    expect(await flushed('select crest_type, crest_id from team where id = 1')).toEqual([['crest', 1]]);
  });
});

describe.each(['targetKey', 'polymorphic relations'])('with %s', (name) => {
  const { find, load, flushed } = useClub(name);

  it('a row does not make set([]) on an unloaded collection delete anything', async () => {
    (await find('Team', 1)).notes.set([]);
    await load('Note', 1, { team: true });
    expect(await flushed('select count(*)::int from note')).toEqual([[3]]);
  });
});
