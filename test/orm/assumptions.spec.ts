import { Entity, PrimaryKey } from '@mikro-orm/decorators/legacy';
import { BaseEntity, EntityFactory, helper, raw } from '@mikro-orm/postgresql';
import { fillCollection, writeCountOf } from '../../libs/entity-graph/src/orm/collection-state.js';
import { compileFind, compileOrder } from '../../libs/entity-graph/src/orm/find-query.js';
import { connectionFor, internalsOf } from '../../libs/entity-graph/src/orm/internals.js';
import { hasOwnToJSON } from '../../libs/entity-graph/src/orm/metadata.js';
import { bindParameters } from '../../libs/entity-graph/src/orm/sql-binding.js';
import { Parameter, render } from '../../libs/entity-graph/src/orm/sql.js';
import { withRunner } from '../../libs/entity-graph/src/orm/statement-runner.js';
import { Author, Book, bookshop, BOOKSHOP_ROWS, Tag } from '../support/bookshop.js';
import { ids, useGraphOrm } from '../support/graph-orm.js';

// What loading and views assume of MikroORM, Kysely and pg beyond their documentation.

@Entity()
class Plain extends BaseEntity {
  @PrimaryKey() id!: number;
}

abstract class Printing {
  toJSON() {
    return 'printed';
  }
}

@Entity()
class Inheriting extends Printing {
  @PrimaryKey() id!: number;
}

@Entity()
class Own {
  @PrimaryKey() id!: number;
  toJSON() {
    return 'own';
  }
}

const db = useGraphOrm({ entities: [...bookshop.entities, Plain, Inheriting, Own] }, BOOKSHOP_ROWS);
const meta = (entity) => db.orm.getMetadata().get(entity);

it('has the internal methods that are called', () => {
  const { em } = db.fork();
  const methods: [object, string][] = [
    [
      internalsOf(em),
      'prepareOptions tryFlush validateIndexUsage checkLockRequirements processWhere processUnionWhere',
    ],
    [
      internalsOf(em),
      'applyFilters preparePopulate getJoinedFilters getTransactionSessionContext getAbortOptions withSessionContext',
    ],
    [
      em.getDriver(),
      'createQueryBuilderFromOptions applyUnionWhere createFormulaTable evaluateFormula getSchemaName convertException',
    ],
    [connectionFor(em, {}, false), 'logQuery applySessionContext ensureConnection'],
    [new EntityFactory(em), 'findEntity mergeData'],
    [em.getUnitOfWork(), 'dispatchOnLoadEvent shouldAutoFlush tryGetById getOrphanRemoveStack'],
  ];
  const missing = methods.flatMap(([owner, names]) =>
    names.split(' ').filter((name) => typeof owner[name] !== 'function'),
  );
  expect(missing).toEqual([]);
});

it("keeps an entity's state in its helper", async () => {
  const book = await db.fork().em.findOne(Book, 1, { fields: ['title', 'author'] });
  expect(helper(book)).toMatchObject({
    __initialized: true,
    __managed: true,
    __originalEntityData: { id: 1, title: 'A', author: 1 },
  });
  expect([...helper(book).__loadedProperties].sort()).toEqual(['author', 'id', 'title']);
  expect(helper(book).__data.author).toBe(book.author);
});

it('makes streamed entities with neither a snapshot nor an entity manager', async () => {
  const [tag]: any[] = await Array.fromAsync(db.fork().em.stream(Tag));
  expect([helper(tag).__managed, helper(tag).__originalEntityData, helper(tag).__em]).toEqual([
    true,
    undefined,
    undefined,
  ]);
});

it('lets a collection be filled through its snapshot, with no effect on the unit of work', async () => {
  const { em } = db.fork();
  const [ann, books] = [await em.findOne(Author, 1), await em.find(Book, [1, 2], { orderBy: { id: 'asc' } })];
  const collection = fillCollection(ann, meta(Author).properties.books, books, books);
  expect([ids(collection), ids(collection.getSnapshot()!), collection.isDirty()]).toEqual([[1, 2], [1, 2], false]);
  expect(em.getUnitOfWork().getPersistStack().size).toBe(0);
});

it('still has the change sets when afterFlush fires', async () => {
  const { em } = db.fork();
  const counts = [writeCountOf(em)];
  for (const label of ['old', 'changed']) {
    (await em.findOne(Tag, 1)).label = label;
    await em.flush();
    counts.push(writeCountOf(em));
  }
  expect(counts).toEqual([0, 0, 1]);
});

it("adds its own toJSON after __meta, which tells it from the user's", () => {
  expect([Tag, Plain, Inheriting, Own].map((entity) => hasOwnToJSON(meta(entity)))).toEqual([false, false, true, true]);
});

it("compiles a finder's query with a select list that can be replaced, and an order under another alias", async () => {
  const { em } = db.fork();
  const request = { meta: meta(Book), where: { price: [1, 2] }, options: { limit: 3, offset: 4 }, joinsFilters: false };
  expect(render((await compileFind(em, request)).sql)).toEqual({
    text: 'select "b0".* from "book" as "b0" where "b0"."price" in ($1::int4, $2::int4) limit 3 offset $3::int4',
    values: ['1', '2', '4'],
    reusable: true,
  });
  const { terms, joins } = compileOrder(em, meta(Book), '_0', { author: { name: 'desc' } }, undefined);
  expect([terms, render(joins).text]).toEqual([
    '"a1"."name" desc',
    ' inner join "author" as "a1" on "_0"."author_id" = "a1"."id"',
  ]);
});

it.each([
  ['"a" = ? and "b" like ?', [1.5, `it's`], `"a" = 1.5 and "b" like $1`],
  ['"a" in (?)', [[1, 2]], '"a" in (1, 2)'],
  [`?? \\? ? or interval '? days' > ?`, ['a', 'k', 2, raw('now()')], `"a" ? 'k' or interval '2 days' > now()`],
  [`"a?" = '?' and "b" = ?::text and "c" is ?`, ['x', null], `"a?" = '?' and "b" = 'x'::text and "c" is null`],
])('binds or escapes the values of %s', (text, params, expected) => {
  expect(render(bindParameters(text, params, db.orm.em.getPlatform())).text).toBe(expected);
});

it("takes a submittable through Kysely to pg, and parses its rows with the client's types", async () => {
  const statements = [
    ['select ', new Parameter('7', '::int4'), `, '2026-01-02'::date, null`],
    ['select generate_series(1, 9)'],
  ];
  const results = await withRunner(db.fork().em, {}, true, (runner) => runner.run(statements, 3));
  expect(results).toEqual([[[7, '2026-01-02', null]], [[1], [2]]]);
});
