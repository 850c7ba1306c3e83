import { EntityGraph } from 'nestjs-entity-graph';
import { useGraphOrm } from '../support/graph-orm.js';
import { club, CLUB_ROWS, Note, Team } from './club.js';

const db = useGraphOrm(club, CLUB_ROWS);
const graph = EntityGraph.fetch(Note, ['team.notes.team.name']);

it.each([
  ['a finder', (notes) => notes.findAll(graph)],
  [
    'two finders',
    async (notes) => [await notes.findAll(EntityGraph.fetch(Note, ['team'])), await notes.findAll(graph)],
  ],
  ['a stream', (notes) => Array.fromAsync(notes.stream(graph))],
  ['views', (notes) => notes.views.findAll(graph)],
  ['a page of views', (notes) => notes.views.findByCursor({ first: 3, orderBy: { id: 'asc' } }, graph)],
])('a subscriber hears of each entity once from %s, however often the graph reaches it', async (_, read) => {
  const em = db.orm.em.fork({ cloneEventManager: true });
  const heard = { onInit: [] as string[], onLoad: [] as string[] };
  em.getEventManager().registerSubscriber({
    getSubscribedEntities: () => [Note, Team],
    onInit: ({ meta, entity }) => void heard.onInit.push(meta.className + entity.id),
    onLoad: ({ meta, entity }) => void heard.onLoad.push(meta.className + entity.id),
  });
  await read(em.getRepository(Note));
  const all = ['Note1', 'Note2', 'Note3', 'Team1', 'Team2'];
  expect([heard.onInit.sort(), heard.onLoad.sort()]).toEqual([all, all]);
});
