import { Cascade, NotFoundError } from '@mikro-orm/core';
import { EntityGraphRepository, InvalidOptionsError } from 'nestjs-entity-graph';
import { fetchGraph, hidden, id, LIVE, optionalText, relation, schema, text, useWrites } from './support.js';

const nullable = true;
const Author = schema(
  'Author',
  {
    id,
    name: text,
    email: optionalText,
    role: { ...text, default: 'user' },
    hidden,
    mentor: relation('m:1', () => Author, { nullable }),
    pupils: relation('1:m', () => Author, { mappedBy: 'mentor' }),
    books: relation('1:m', () => Book, { mappedBy: 'author' }),
    desk: relation('1:1', () => Desk, { nullable, owner: true, inversedBy: 'user', ref: true }),
    profile: relation('1:1', () => Profile, { nullable, mappedBy: 'author', orphanRemoval: true }),
    avatar: relation('1:1', () => Picture, { nullable, owner: true, orphanRemoval: true }),
    clubs: relation('m:n', () => Club, { pivotEntity: () => Membership }),
    rooms: relation('m:n', () => Club, { pivotEntity: () => Booking, fixedOrderColumn: 'id' }),
  },
  LIVE,
);
const Book = schema(
  'Book',
  {
    id,
    title: text,
    hidden,
    author: relation('m:1', () => Author, { inversedBy: 'books' }),
    editor: relation('m:1', () => Author, { nullable }),
    tags: relation('m:n', () => Tag, { inversedBy: 'books' }),
    chapters: relation('1:m', () => Chapter, { mappedBy: 'book', orphanRemoval: true, cascade: [] }),
    shelves: relation('m:n', () => Shelf, { mappedBy: 'books' }),
  },
  LIVE,
);
const Chapter = schema(
  'Chapter',
  {
    id,
    heading: text,
    hidden,
    book: relation('m:1', () => Book),
    topic: relation('m:1', () => Tag, { nullable, cascade: [Cascade.ALL] }),
    notes: relation('1:m', () => Note, { mappedBy: 'chapter', orphanRemoval: true }),
  },
  LIVE,
);
const Note = schema('Note', { id, text, chapter: relation('m:1', () => Chapter) });
const Tag = schema('Tag', { id, name: text, hidden, books: relation('m:n', () => Book, { mappedBy: 'tags' }) }, LIVE);
const Shelf = schema('Shelf', { id, books: relation('m:n', () => Book, { inversedBy: 'shelves', fixedOrder: true }) });
const Desk = schema('Desk', { id, room: text, user: relation('1:1', () => Author, { nullable, mappedBy: 'desk' }) });
const Profile = schema('Profile', {
  id,
  bio: text,
  author: relation('1:1', () => Author, { owner: true, inversedBy: 'profile' }),
});
const Picture = schema('Picture', { id, url: text, hidden }, LIVE);
const Club = schema('Club', { id, name: text });
const Membership = schema('Membership', {
  author: relation('m:1', () => Author, { primary: true }),
  club: relation('m:1', () => Club, { primary: true }),
  fee: { type: 'integer', default: 0 },
});
const Booking = schema('Booking', {
  id,
  author: relation('m:1', () => Author),
  club: relation('m:1', () => Club),
  fee: { type: 'integer', default: 0 },
});

const db = useWrites(
  [Author, Book, Chapter, Note, Tag, Shelf, Desk, Profile, Picture, Club, Membership, Booking],
  `insert into desk (id, room) values (1, 'A'), (2, 'B'), (3, 'C'), (4, 'D');
   insert into picture (id, url, hidden) values (1, 'ann.png', false), (2, 'bob.png', true);
   insert into author (id, name, email, hidden, mentor_id, desk_id, avatar_id) values
     (1, 'Ann', 'ann@example.com', false, null, 1, 1), (2, 'Bob', null, false, 1, 2, 2),
     (3, 'Cy', null, true, 1, 4, null), (4, 'Di', null, false, 3, null, null), (5, 'Ed', null, false, null, null, null);
   insert into profile (id, bio, author_id) values (1, 'Writes', 1);
   insert into book (id, title, author_id, editor_id, hidden) values
     (1, 'One', 1, 3, false), (2, 'Two', 1, null, false), (3, 'Three', 1, null, true), (4, 'Four', 2, null, false), (5, 'Five', 3, null, false);
   insert into tag (id, name, hidden) values (1, 'a', false), (2, 'b', false), (3, 'c', true), (4, 'd', false);
   insert into book_tags values (1, 1), (1, 2), (1, 3);
   insert into chapter (id, heading, book_id, topic_id, hidden) values (1, 'I', 1, 4, false), (2, 'II', 1, null, false), (3, 'III', 1, null, true), (4, 'I', 4, null, false);
   insert into note (id, text, chapter_id) values (1, 'x', 1);
   insert into shelf values (1); insert into shelf_books (id, shelf_id, book_id) values (1, 1, 2), (2, 1, 1);
   insert into club (id, name) values (1, 'Chess'), (2, 'Golf'), (3, 'Choir');
   insert into membership (author_id, club_id, fee) values (1, 1, 10), (1, 2, 20);
   insert into booking (id, author_id, club_id, fee) values (1, 1, 1, 10), (2, 1, 2, 20)`,
);

describe('the root', () => {
  const authors = db.with(Author, { name: true, email: true });

  it('gets what the graph lists, and ignores the rest', async () => {
    expect(await authors.merge(1, { name: 'Anna', role: 'admin', books: [], other: 1 })).toEqual({
      'author 1': { name: 'Anna' },
    });
  });

  it('keeps what is absent or undefined, and loses what is null', async () => {
    expect(await authors.merge(1, { email: undefined })).toEqual({});
    expect(await authors.merge(1, { email: null })).toEqual({ 'author 1': { email: null } });
  });

  it('is returned managed, and written only by the flush', async () => {
    const { em, repo } = db.fork();
    const author = await em.findOne(Author, 1);
    expect(await repo(Author).mergeGraph(author, { name: 'Anna' }, authors.graph)).toBe(author);
    expect(author.name).toBe('Anna');
    expect(await db.sql('select name from author where id = 1')).toEqual([{ name: 'Ann' }]);
  });

  it('is chosen by the caller, never by the body', async () => {
    expect(await authors.merge('1', { id: '1', name: 'Anna' })).toEqual({ 'author 1': { name: 'Anna' } });
    expect(await authors.refusesMerge(1, { id: 2, name: 'x' })).toEqual({
      id: 'differs from the key of the row that is being changed.',
    });
    for (const creation of [authors, db.with(Author, { id: true, name: true })]) {
      expect(await creation.refusesCreate({ id: 50, name: 'x' })).toEqual({ id: 'cannot be chosen for a new row.' });
    }
    expect(await authors.create({ id: null, name: 'Flo' })).toEqual({
      'author 100': { name: 'Flo', role: 'user', hidden: false },
    });
  });

  it.each([9, 3, 'abc', 2 ** 31, { id: { $gt: 0 } }, {}])('is not found for the key %j', async (key) => {
    await expect(authors.merge(key, { name: 'x' })).rejects.toThrow(NotFoundError);
  });

  it.each([undefined, null, { $or: [{ id: 1 }] }, { id: 1, role: 'admin' }])('cannot be named by %j', async (key) => {
    await expect(authors.merge(key, { name: 'x' })).rejects.toThrow(InvalidOptionsError);
  });

  it('is asked of the database even if it is in the identity map', async () => {
    const { em, repo } = db.fork();
    const author = await em.findOne(Author, 1);
    await db.sql('update author set hidden = true where id = 1');
    await expect(repo(Author).mergeGraph(author, { name: 'x' }, authors.graph)).rejects.toThrow(NotFoundError);
  });

  it("is found through the repository's own finder", async () => {
    class OwnAuthors extends EntityGraphRepository<any> {
      override findOneOrFail(where: any, ...rest: any[]): any {
        return super.findOneOrFail({ ...where, name: 'Ann' }, ...(rest as []));
      }
    }
    const own = new OwnAuthors(db.fork().em, Author) as any;
    expect(await own.mergeGraph(1, {}, authors.graph)).toMatchObject({ id: 1 });
    await expect(own.mergeGraph(2, {}, authors.graph)).rejects.toThrow(NotFoundError);
  });

  it('lets the caller set required values outside the graph before the flush', async () => {
    const changes = await db.written(async ({ em, repo }) => {
      const book = await repo(Book).createGraph(
        { title: 'Six', tags: [1] },
        fetchGraph(Book, { title: true, tags: true }),
      );
      book.author = await em.findOne(Author, 2);
    });
    expect(changes).toEqual({ 'book 100': { title: 'Six', author_id: 2, hidden: false }, 'book_tags 100,1': {} });
  });
});

describe('a many-to-one', () => {
  const books = db.with(Book, { author: true, editor: true });

  it('is only linked under true', async () => {
    expect(await books.merge(1, { author: { id: 1, role: 'admin' } })).toEqual({});
    expect(await books.merge(1, { author: { id: 2, role: 'admin' } })).toEqual({ 'book 1': { author_id: 2 } });
    expect(await books.merge(2, { editor: 2 })).toEqual({ 'book 2': { editor_id: 2 } });
    expect(await books.merge(2, { editor: null })).toEqual({ 'book 2': { editor_id: null } });
  });

  it('refuses a hidden row in the words for a missing one, even if it is in the identity map', async () => {
    const missing = await books.refusesMerge(2, { editor: { id: 9 } });
    expect(missing).toEqual({ editor: 'is no Author that can be linked here.' });
    const issues = await db.refused(async ({ em, repo }) => {
      await em.findOne(Author, 3, { filters: false });
      await repo(Book).mergeGraph(2, { editor: { id: 3 } }, books.graph);
    });
    expect(issues).toEqual(missing);
  });

  it('refuses null if it is required, and a link without a key', async () => {
    expect(await books.refusesMerge(1, { author: null, editor: { name: 'New' } })).toEqual({
      author: 'cannot be null.',
      editor: 'needs the id of the Author to link.',
    });
  });

  it('keeps a hidden target, which a view shows as null', async () => {
    const view = await books.view(1);
    expect(view.editor).toBeNull();
    expect(await books.merge(1, view)).toEqual({});
    expect(await books.merge(1, { editor: 2 })).toEqual({ 'book 1': { editor_id: 2 } });
  });

  it('reaches only into its own visible target under a subgraph, or makes a new one', async () => {
    const editors = db.with(Book, { author: { name: true }, editor: { name: true } });
    expect(await editors.merge(1, { author: { id: 1, name: 'Anna', role: 'admin' } })).toEqual({
      'author 1': { name: 'Anna' },
    });
    expect(await editors.refusesMerge(1, { author: { id: 2, name: 'x' } })).toEqual({
      author: 'is neither new nor linked here already.',
    });
    expect(await editors.refusesMerge(1, { editor: { id: 3, name: 'x' } })).toEqual({
      editor: 'is neither new nor linked here already.',
    });
    expect(await editors.merge(2, { editor: { name: 'Flo' } })).toEqual({
      'author 100': { name: 'Flo', role: 'user', hidden: false },
      'book 2': { editor_id: 100 },
    });
  });

  it('both links and reaches under true with a subgraph', async () => {
    expect(
      await db.with(Book, ['editor', 'editor.name']).merge(2, { editor: { id: 2, name: 'Bobby', role: 'admin' } }),
    ).toEqual({
      'author 2': { name: 'Bobby' },
      'book 2': { editor_id: 2 },
    });
  });

  it('links an entity that the unit of work is about to insert', async () => {
    const changes = await db.written(async ({ repo }) => {
      const editor = await repo(Author).createGraph({ name: 'Flo' }, fetchGraph(Author, { name: true }));
      await repo(Book).createGraph({ title: 'Six', author: editor }, fetchGraph(Book, { title: true, author: true }));
    });
    expect(changes['book 100']).toMatchObject({ author_id: 100 });
  });
});

describe('a one-to-many', () => {
  const books = db.with(Book, { chapters: { heading: true } });

  it('updates, creates and deletes its members, whatever the cascades say, and leaves hidden ones', async () => {
    expect(await books.merge(1, { chapters: [{ heading: 'New' }, { id: 1, heading: 'Start', hidden: true }] })).toEqual(
      {
        'chapter 1': { heading: 'Start' },
        'chapter 2': 'deleted',
        'chapter 100': { heading: 'New', book_id: 1, hidden: false },
      },
    );
  });

  it('deletes what an orphan owns, but not what it shares', async () => {
    expect(await books.merge(1, { chapters: [] })).toEqual({
      'chapter 1': 'deleted',
      'chapter 2': 'deleted',
      'note 1': 'deleted',
    });
  });

  it("refuses another parent's member, a hidden one and a missing one alike", async () => {
    for (const [graph, message] of [
      [db.with(Author, { books: { title: true } }), 'is neither new nor linked here already.'],
      [db.with(Author, { books: true }), 'is no Book that can be linked here.'],
    ] as const) {
      const issues = await graph.refusesMerge(1, { books: [{ id: 1 }, { id: 2 }, { id: 4 }, { id: 3 }, { id: 9 }] });
      expect(issues).toEqual({ 'books[2]': message, 'books[3]': message, 'books[4]': message });
    }
  });

  it('links a row without a parent, but not one whose parent is hidden', async () => {
    const authors = db.with(Author, { pupils: true });
    expect(await authors.refusesMerge(1, { pupils: [4] })).toEqual({
      'pupils[0]': 'is no Author that can be linked here.',
    });
    expect(await authors.merge(1, { pupils: [{ id: 5, name: 'x' }] })).toEqual({
      'author 2': { mentor_id: null },
      'author 5': { mentor_id: 1 },
    });
  });

  it('refuses to drop a member that needs its parent', async () => {
    expect(await db.with(Author, { books: true }).refusesMerge(1, { books: [1] })).toEqual({
      books: 'cannot lose any Book, which needs its author.',
    });
  });

  it('refuses what is no list of members', async () => {
    expect(await books.refusesMerge(1, { chapters: { id: 1 } })).toEqual({ chapters: 'must be an array.' });
    expect(await books.refusesMerge(1, { chapters: [{ id: 1 }, { id: '1' }, null, {}, { id: 'x' }, [2]] })).toEqual({
      'chapters[1]': 'is repeated.',
      'chapters[2]': 'cannot be null.',
      'chapters[3].heading': 'is required.',
      'chapters[4].id': 'must be a whole number.',
      'chapters[5]': 'must be a whole number.',
    });
  });

  it('decides the way back itself', async () => {
    const withWayBack = db.with(Book, { chapters: { heading: true, book: true } });
    expect(
      await withWayBack.merge(4, {
        chapters: [
          { id: 4, book: { id: 1 } },
          { heading: 'New', book: { id: 1 } },
        ],
      }),
    ).toEqual({
      'chapter 100': { heading: 'New', book_id: 4, hidden: false },
    });
  });

  it('follows $recursive as far as it goes, and gives no row two parents', async () => {
    const authors = db.with(Author, { name: true, pupils: { $recursive: 2 } });
    expect(
      await authors.merge(5, { pupils: [{ name: 'A', pupils: [{ name: 'B', pupils: [{ name: 'C' }] }] }] }),
    ).toEqual({
      'author 100': expect.objectContaining({ name: 'A', mentor_id: 5 }),
      'author 101': expect.objectContaining({ name: 'B', mentor_id: 100 }),
    });
    expect(
      await db
        .with(Author, ['pupils', 'pupils.pupils'])
        .refusesMerge(2, { pupils: [{ id: 1, pupils: [2, 5] }, { id: 5 }] }),
    ).toEqual({
      'pupils[0].pupils[1]': 'is given two parents.',
    });
  });

  it('creates a whole tree', async () => {
    const tree = db.with(Book, {
      title: true,
      author: { name: true },
      chapters: { heading: true, topic: true, notes: { text: true } },
    });
    expect(
      await tree.create({
        title: 'Six',
        author: { name: 'Flo' },
        chapters: [{ heading: 'I', topic: 1, notes: [{ text: 'n' }] }],
      }),
    ).toEqual({
      'author 100': { name: 'Flo', role: 'user', hidden: false },
      'book 100': { title: 'Six', author_id: 100, hidden: false },
      'chapter 100': { heading: 'I', book_id: 100, topic_id: 1, hidden: false },
      'note 100': { text: 'n', chapter_id: 100 },
    });
  });

  it('compares with the database, not with what the identity map remembers', async () => {
    const { em, repo } = db.fork();
    await repo(Book).findOne(1, books.graph);
    await db.sql(`update chapter set heading = 'Theirs' where id = 1; update chapter set hidden = true where id = 2`);
    await repo(Book).mergeGraph(1, { chapters: [{ id: 1, heading: 'I' }] }, books.graph);
    await em.flush();
    expect(await db.sql('select heading from chapter where id < 3 order by id')).toEqual([
      { heading: 'I' },
      { heading: 'II' },
    ]);
  });
});

describe('a many-to-many', () => {
  const books = db.with(Book, { tags: true });

  it('only links under true, and leaves hidden members', async () => {
    expect(
      await books.merge(1, {
        tags: [
          { id: 4, name: 'x' },
          { id: 1, name: 'x' },
        ],
      }),
    ).toEqual({ 'book_tags 1,2': 'deleted', 'book_tags 1,4': {} });
    expect(await books.refusesMerge(2, { tags: [3] })).toEqual({ 'tags[0]': 'is no Tag that can be linked here.' });
  });

  it.each([[[]], [null]])('unlinks all for %j', async (tags) => {
    expect(await books.merge(1, { tags })).toEqual({ 'book_tags 1,1': 'deleted', 'book_tags 1,2': 'deleted' });
  });

  it('is written from its inverse side', async () => {
    expect(await db.with(Tag, { books: true }).merge(1, { books: [2] })).toEqual({
      'book_tags 1,1': 'deleted',
      'book_tags 2,1': {},
    });
  });

  it('links no row that a finder would leave out for its hidden parent', async () => {
    expect(await db.with(Tag, { books: true }).refusesMerge(2, { books: [5] })).toEqual({
      'books[0]': 'is no Book that can be linked here.',
    });
  });

  it('leaves the pivot row of a member that stays', async () => {
    expect(await db.with(Author, { clubs: true }).merge(1, { clubs: [3, 2] })).toEqual({
      'membership 1,1': 'deleted',
      'membership 1,3': { fee: 0 },
    });
  });

  describe('with a fixed order', () => {
    const shelves = db.with(Shelf, { books: true });
    const order = async () => (await db.sql('select book_id from shelf_books order by id')).map((row) => row.book_id);

    it('stores the order of the array', async () => {
      expect(await shelves.merge(1, { books: [2, 1] })).toEqual({});
      expect(await shelves.merge(1, { books: [2, 1, 4] })).toEqual({ 'shelf_books 100': { shelf_id: 1, book_id: 4 } });
      await shelves.merge(1, { books: [4, 2, 1] });
      expect(await order()).toEqual([4, 2, 1]);
    });

    it('keeps the rows of a pivot entity with other columns, and appends', async () => {
      expect(await db.with(Author, { rooms: true }).merge(1, { rooms: [3, 2, 1] })).toEqual({
        'booking 100': { author_id: 1, club_id: 3, fee: 0 },
      });
    });

    it.each([false, true])('links a member once from either side (loaded before: %s)', async (isLoaded) => {
      for (const [entity, key, data] of [
        [Shelf, 1, { books: [2, 1, 4] }],
        [Book, 4, { shelves: [1] }],
      ]) {
        await db.sql('delete from shelf_books where book_id = 4');
        await db.written(async ({ em, repo }) => {
          if (isLoaded) await Promise.all([em.find(Book, {}), em.find(Shelf, {})]);
          await repo(entity).mergeGraph(key, data, fetchGraph(entity, Object.keys(data)));
        });
        expect(await order()).toEqual([2, 1, 4]);
      }
    });
  });
});

describe('a one-to-one', () => {
  it("links a free target from the owning side, but not another owner's, visible or not", async () => {
    const authors = db.with(Author, { desk: true });
    for (const desk of [2, 4, 9])
      expect(await authors.refusesMerge(1, { desk })).toEqual({ desk: 'is no Desk that can be linked here.' });
    expect(await authors.merge(1, { desk: 3 })).toEqual({ 'author 1': { desk_id: 3 } });
    expect(await authors.merge(1, { desk: null })).toEqual({ 'author 1': { desk_id: null } });
  });

  it('does the same from the inverse side', async () => {
    const desks = db.with(Desk, { user: true });
    expect(await desks.refusesMerge(3, { user: 2 })).toEqual({ user: 'is no Author that can be linked here.' });
    expect(await desks.merge(1, { user: 5 })).toEqual({ 'author 1': { desk_id: null }, 'author 5': { desk_id: 1 } });
    expect(await desks.merge(1, { user: null })).toEqual({ 'author 5': { desk_id: null } });
  });

  it('leaves a hidden owner its target', async () => {
    const desks = db.with(Desk, { user: true });
    expect(await desks.merge(4, await desks.view(4))).toEqual({});
    expect(await desks.refusesMerge(4, { user: 5 })).toEqual({ user: 'cannot be replaced.' });
  });

  it('deletes the orphan on either side', async () => {
    const authors = db.with(Author, { profile: { bio: true }, avatar: { url: true } });
    expect(await authors.merge(1, { profile: { bio: 'New' }, avatar: { url: 'new.png' } })).toEqual({
      'author 1': { avatar_id: 100 },
      'picture 1': 'deleted',
      'picture 100': { url: 'new.png', hidden: false },
      'profile 1': 'deleted',
      'profile 100': { bio: 'New', author_id: 1 },
    });
    expect(await authors.merge(1, { profile: null, avatar: null })).toEqual({
      'author 1': { avatar_id: null },
      'picture 100': 'deleted',
      'profile 100': 'deleted',
    });
  });

  it('deletes no hidden orphan', async () => {
    expect(await db.with(Author, { avatar: { url: true } }).merge(2, { avatar: { url: 'new.png' } })).toEqual({
      'author 2': { avatar_id: 100 },
      'picture 100': { url: 'new.png', hidden: false },
    });
  });

  it('does not delete the root for being the orphan of a relation that the graph does not list', async () => {
    const changes = await db.written(async ({ em, repo }) => {
      await em.find(Author, {}, { populate: ['profile'] });
      await repo(Profile).mergeGraph(1, { author: 2 }, fetchGraph(Profile, { author: true }));
    });
    expect(changes).toEqual({ 'profile 1': { author_id: 2 } });
  });
});

describe('a row that a payload shows twice', () => {
  const books = db.with(Author, { books: { tags: { name: true } } });
  const both = (first: string, second: string) => ({
    books: [
      { id: 1, tags: [{ id: 1, name: first }, 2] },
      { id: 2, tags: [{ id: 1, name: second }] },
    ],
  });
  beforeEach(() => db.sql('insert into book_tags values (2, 1)'));

  it('takes the change, whichever place has it', async () => {
    expect(await books.merge(1, both('x', 'a'))).toEqual({ 'tag 1': { name: 'x' } });
    expect(await books.merge(1, both('x', 'y'))).toEqual({ 'tag 1': { name: 'y' } });
    expect(await books.merge(1, both('z', 'z'))).toEqual({ 'tag 1': { name: 'z' } });
  });

  it('is refused two different changes', async () => {
    expect(await books.refusesMerge(1, both('x', 'y'))).toEqual({
      'books[1].tags[0].name': 'contradicts another part of the payload about the same row.',
    });
  });
});
