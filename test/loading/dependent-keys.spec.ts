import { defineEntity, p } from '@mikro-orm/postgresql';
import { EntityGraph } from 'nestjs-entity-graph';
import { useGraphOrm } from '../support/graph-orm.js';

const id = () => p.integer().primary().autoincrement(false);

const Book = defineEntity({
  name: 'Book',
  properties: { id: id(), chapters: () => p.oneToMany(Chapter).mappedBy('book').orphanRemoval() },
});
const Chapter = defineEntity({
  name: 'Chapter',
  properties: {
    book: () => p.manyToOne(Book).primary().inversedBy('chapters'),
    id: id(),
    verses: () => p.oneToMany(Verse).mappedBy('chapter').orphanRemoval(),
  },
});
const Verse = defineEntity({
  name: 'Verse',
  properties: { chapter: () => p.manyToOne(Chapter).primary().inversedBy('verses').deleteRule('cascade'), id: id() },
});
const Quote = defineEntity({
  name: 'Quote',
  properties: { id: id(), verse: () => p.manyToOne(Verse).nullable() },
});

const db = useGraphOrm(
  { entities: [Book, Chapter, Verse, Quote], flushMode: 'commit' },
  `insert into book values (1);
   insert into chapter (book_id, id) values (1, 2), (1, 3);
   insert into verse (chapter_book_id, chapter_id, id) values (1, 2, 4), (1, 2, 5);
   insert into quote (id, verse_chapter_book_id, verse_chapter_id, verse_id) values (1, 1, 2, 4)`,
);

describe.each<[string, (quotes: any) => Promise<unknown>]>([
  ['a foreign key', (quotes) => quotes.findAll(EntityGraph.load(Quote))],
  ["a 'ref'", (quotes) => quotes.findAll(EntityGraph.load(Quote, { verse: 'ref' }))],
  ['a subgraph', (quotes) => quotes.findAll(EntityGraph.load(Quote, ['verse.chapter']))],
  ['a loaded reference', (quotes) => quotes.loadGraph(quotes.getReference(1), EntityGraph.load(Quote))],
])('a child whose key holds its parent, reached by %s,', (_, load) => {
  async function remaining(table: string, edit: (em: any) => Promise<unknown>) {
    const { em, repo } = db.fork();
    await edit(em);
    await load(repo(Quote));
    await em.flush();
    return (await db.sql(`select id from ${table} order by id`)).map(({ id }) => id);
  }

  it('is one object, with nothing to flush', async () => {
    const { em, repo } = db.fork();
    await load(repo(Quote));
    expect(em.getUnitOfWork().getIdentityMap().values()).toHaveLength(4);
    expect(em.getReference(Quote, 1).verse).toBe(await em.findOne(Verse, [[1, 2], 4]));
    expect(await db.record(() => em.flush())).toEqual([]);
  });

  it('does not escape from a collection that was emptied unseen', async () => {
    expect(await remaining('verse', async (em) => (await em.findOne(Chapter, [1, 2])).verses.removeAll())).toEqual([]);
  });

  it('does not let its own parent escape', async () => {
    expect(await remaining('chapter', async (em) => (await em.findOne(Book, 1)).chapters.removeAll())).toEqual([]);
  });

  it('stays in a collection that the user has put it in', async () => {
    const keep = async (em) => (await em.findOne(Chapter, [1, 2])).verses.set([await em.findOne(Verse, [[1, 2], 4])]);
    expect(await remaining('verse', keep)).toEqual([4]);
  });
});
