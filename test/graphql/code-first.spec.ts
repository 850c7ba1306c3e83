import { EntityManager } from '@mikro-orm/postgresql';
import { Inject } from '@nestjs/common';
import {
  Args,
  createUnionType,
  Field,
  Int,
  Mutation,
  ObjectType,
  Parent,
  Query,
  ResolveField,
  Resolver,
} from '@nestjs/graphql';
import { EntityGraph, RequestedGraph, UseEntityGraph } from 'nestjs-entity-graph';
import { GraphQLSelectionModule } from 'nestjs-entity-graph/graphql';
import { type Application, useLibrary } from '../nest/application.js';
import { apollo, clientOf } from './server.js';
import { Address, Company, entities, Maker, MANY_MORE, Person, Product, Rating, SEED } from './shop.js';

const library = useLibrary({ entities }, SEED);
const { fetch, load } = EntityGraph as any;

const Public = fetch(Product, {
  name: true,
  price: true,
  code: true,
  manual: true,
  maker: load(Maker, { products: fetch(Product, { name: true }), $subtypes: [load(Company, { boss: true })] }),
  ratings: { stars: true, critic: { name: true }, $orderBy: { stars: 'desc' }, $limit: 2 },
});
const Priced = fetch(Product, { price: true });

@ObjectType()
class ProductEdge {
  @Field(() => Product) node!: Product;
}

@ObjectType()
class ProductConnection {
  @Field(() => [ProductEdge]) edges!: ProductEdge[];
  @Field(() => [Product]) nodes!: Product[];
  @Field(() => Int) totalCount!: number;
}

const Hit = createUnionType({ name: 'Hit', types: () => [Product, Rating] as const });
const parents: any[] = [];
let requested: any;

@Resolver(() => Product)
class Products {
  @Inject(EntityManager) em!: EntityManager;

  get repository(): any {
    return this.em.getRepository(Product);
  }

  @Query(() => [Product])
  @UseEntityGraph(Priced, { allow: Public })
  entities(@RequestedGraph() graph: any) {
    requested = graph;
    return this.repository.findAll({ orderBy: { id: 'asc' } });
  }

  @Query(() => [Product])
  @UseEntityGraph(Priced, { allow: Public })
  views() {
    return this.repository.views.findAll({ orderBy: { id: 'asc' } });
  }

  @Query(() => [Product])
  @UseEntityGraph(Priced, { allow: Public })
  bare() {
    return this.em.findAll(Product, { orderBy: { id: 'asc' }, fields: ['id'] });
  }

  @Query(() => Product)
  @UseEntityGraph(Priced)
  fixed(@Args('id', { type: () => Int }) id: number) {
    return this.repository.findOneOrFail(id);
  }

  @Query(() => ProductConnection)
  @UseEntityGraph(Priced, { allow: Public })
  async connection() {
    const [nodes, totalCount] = await this.repository.views.findAndCount({}, { limit: 1, orderBy: { id: 'asc' } });
    return { nodes, totalCount, edges: nodes.map((node) => ({ node })) };
  }

  @Query(() => Address)
  @UseEntityGraph()
  async address() {
    return (await this.em.findOneOrFail(Company, 2)).address;
  }

  @Query(() => [Hit])
  @UseEntityGraph(Priced, { allow: Public })
  @UseEntityGraph(fetch(Rating, { stars: true }))
  async search() {
    return [await this.repository.findOne(1), await this.em.findOne(Rating, 1)];
  }

  @Query(() => String)
  @UseEntityGraph()
  async mode() {
    const sql = `select current_setting('transaction_isolation') || ' ' || current_setting('transaction_read_only') as mode`;
    return (await this.em.execute(sql))[0].mode;
  }

  @Mutation(() => String)
  @UseEntityGraph()
  writingMode() {
    return this.mode();
  }

  @Mutation(() => Product)
  @UseEntityGraph(Priced, { allow: Public })
  async reprice(@Args('price', { type: () => Int }) price: number) {
    const product = await this.repository.findOneOrFail(1);
    product.price = price;
    await this.em.flush();
    if (price < 0) throw new Error('Too low');
    return product;
  }

  @Query(() => Product)
  @UseEntityGraph(Priced)
  async sneaky() {
    return Object.assign(await this.repository.findOneOrFail(1), { price: 0 });
  }

  @ResolveField(() => String)
  summary(@Parent() product: Product) {
    parents.push(product);
    return `${product.price - product.cost} for maker ${product.maker.id}`;
  }
}

@Resolver(() => Maker)
class Makers {
  @ResolveField(() => String)
  greeting(@Parent() maker: Maker) {
    parents.push(maker);
    return `Hello, ${maker.name}`;
  }
}

@Resolver(() => Rating)
class Ratings {
  @Inject(EntityManager) em!: EntityManager;

  /** It takes over a relation that `allow` does not have. */
  @ResolveField(() => Product)
  product(@Parent() rating: Rating) {
    return { title: 'unused', name: `Product ${rating.product.id}` };
  }
}

let app: Application;
const { data, error, send } = clientOf(() => app);
const priceOfKite = async () => (await library.db.sql('select price from product where id = 1'))[0].price;

beforeAll(async () => {
  const graphql = apollo({ autoSchemaFile: true, buildSchemaOptions: { orphanedTypes: [Person, Company] } });
  app = await library.start({
    imports: [graphql, GraphQLSelectionModule.forRoot()],
    providers: [Products, Makers, Ratings],
    module: { lazyLoading: 'throw' },
  });
});
beforeEach(() => void (parents.length = 0));

describe.each(['entities', 'views', 'bare'])('a resolver that returns %s', (field) => {
  const select = async (selection: string, rest = '', variables?: object) =>
    (await data(`query${variables ? '($on: Boolean!)' : ''} { list: ${field} { ${selection} } } ${rest}`, variables))
      .list;
  const NESTED = `title ratings { stars critic { name } }
    maker { __typename name products { title } ... on Person { age } ... on Firm { address { city } boss { name } } }`;

  it('answers a nested query, with subtypes and the order and limit of allow', async () => {
    const ann = { name: 'Ann' };
    expect(await select(NESTED)).toEqual([
      {
        title: 'Kite',
        ratings: [5, 4].map((stars) => ({ stars, critic: ann })),
        maker: { __typename: 'Person', name: 'Ann', age: 40, products: [{ title: 'Kite' }] },
      },
      {
        title: 'Sled',
        ratings: [{ stars: 3, critic: ann }],
        maker: {
          __typename: 'Firm',
          name: 'Acme',
          address: { city: 'Oslo' },
          boss: ann,
          products: [{ title: 'Sled' }],
        },
      },
    ]);
  });

  it('takes as many statements for 402 roots as for 2', async () => {
    const few = await library.db.record(() => select(NESTED));
    await library.db.sql(MANY_MORE);
    const many = await library.db.record(async () => expect(await select(NESTED)).toHaveLength(402));
    expect(many.length).toBe(few.length);
    expect(few.length).toBeLessThanOrEqual(6);
  });

  it('unites aliases and fragments', async () => {
    const [kite] = await select(
      'a: ratings { id } b: ratings { s: stars } ...F ... { manual }',
      'fragment F on Product { price ...G } fragment G on Product { by: maker { name } }',
    );
    expect(kite).toEqual({
      a: [{ id: 2 }, { id: 3 }],
      b: [{ s: 5 }, { s: 4 }],
      price: 10,
      by: { name: 'Ann' },
      manual: 'Run.',
    });
  });

  it.each([
    ['ratings @include(if: $on) { stars }', true],
    ['ratings @skip(if: $on) { stars }', false],
    ['... @include(if: $on) { ratings { stars } }', true],
  ])('loads %s only when it is executed', async (selection, executing) => {
    for (const on of [true, false]) {
      const statements = await library.db.record(() => select(`id ${selection}`, '', { on }));
      expect(statements.some((sql) => sql.includes('"rating"'))).toBe(on === executing);
    }
  });

  it('gives a field resolver the columns and keys that nobody selected', async () => {
    expect(await select('summary maker { greeting } ratings { product { title } }')).toEqual([
      {
        summary: '6 for maker 1',
        maker: { greeting: 'Hello, Ann' },
        ratings: Array(2).fill({ product: { title: 'Product 1' } }),
      },
      { summary: '11 for maker 2', maker: { greeting: 'Hello, Acme' }, ratings: [{ product: { title: 'Product 2' } }] },
    ]);
    expect(parents.map((parent) => parent instanceof Product || parent instanceof Maker)).toEqual(
      Array(4).fill(field !== 'views'),
    );
  });

  it('lets no selection blank what middleware checks', async () => {
    expect(await select('code')).toEqual([{ code: 'K' }, { code: null }]);
  });

  it.each([
    ['cost', 'cost'],
    ['summary cost', 'cost'],
    ['maker { password }', 'maker.password'],
    ['maker { greeting ... on Firm { secret: password } }', 'maker.password'],
    ['maker { products { maker { name } } }', 'maker.products.maker'],
    ['ratings { critic { age } }', 'ratings.critic.age'],
  ])('refuses %s before any statement', async (selection, path) => {
    const start = library.db.statements.length;
    const { errors } = await send(`{ ${field} { ${selection} } }`);
    expect(errors).toMatchObject([
      { message: `"${path}" is not a field that can be selected here.`, extensions: { code: 'BAD_REQUEST' } },
    ]);
    expect(library.db.statements.slice(start)).toEqual([]);
  });
});

it('reads only the selected columns for views', async () => {
  const statements = await library.db.record(() => data('{ views { title } }'));
  expect(statements).toEqual([expect.stringContaining('"name"')]);
  expect(statements[0]).not.toMatch(/price|cost|manual|maker/);
});

it('makes type conditions subtypes of the requested graph', async () => {
  await data('{ entities { maker { name ... on Firm { boss { age } } } } }');
  expect(requested.toString()).toBe('maker(name, :Company(boss(age)))');
});

it('runs a getter that is not mapped on the entity', async () => {
  expect(await data('{ entities { isCheap } }')).toEqual({ entities: [{ isCheap: true }, { isCheap: false }] });
});

it('finds the entity inside a connection, at each of its places', async () => {
  expect(await data('{ connection { totalCount nodes { title } edges { node { maker { name } } } } }')).toEqual({
    connection: { totalCount: 2, nodes: [{ title: 'Kite' }], edges: [{ node: { maker: { name: 'Ann' } } }] },
  });
  expect(await data('{ connection { totalCount } }')).toEqual({ connection: { totalCount: 2 } });
  expect(await error('{ connection { edges { node { cost } } } }')).toMatch('"cost" is not a field');
});

it('serves a union of entities, each by its graph', async () => {
  expect(await data('{ search { ... on Product { title } ... on Rating { stars } } }')).toEqual({
    search: [{ title: 'Kite' }, { stars: 2 }],
  });
  expect(await error('{ search { ... on Rating { critic { name } } } }')).toMatch('"critic" is not a field');
});

it("holds a resolver without allow to the route's graph", async () => {
  expect(await data('{ fixed(id: 1) { price summary } }')).toEqual({ fixed: { price: 10, summary: '6 for maker 1' } });
  expect(await error('{ fixed(id: 1) { title } }')).toMatch('is not a field that can be selected here.');
  expect(await error('{ fixed(id: 9) { price } }')).toBe('Product not found');
});

it('reads fragments that double at each step in linear time', async () => {
  const fragments = Array.from({ length: 60 }, (_, n) => `fragment F${n} on Product { id ...F${n + 1} ...F${n + 1} }`);
  const { views } = await data(`{ views { ...F0 } } ${fragments.join(' ')} fragment F60 on Product { price }`);
  expect(views[0]).toEqual({ id: 1, price: 10 });
});

it('makes one graph of all the spellings of a selection', async () => {
  await data('{ entities { title ratings { stars id } } }');
  const first = requested;
  await data('{ entities { x: ratings { id } ... { y: ratings { stars } } z: title title } }');
  expect([requested.equals(first), requested.toString()]).toEqual([true, first.toString()]);
});

it('runs more root fields at once than the pool has connections', async () => {
  const fields = Array.from(
    { length: 30 },
    (_, n) => `f${n}: ${n % 2 ? 'views' : 'entities'} { ${n % 3 ? 'title' : 'price'} }`,
  );
  const result = await data(`{ ${fields.join(' ')} }`);
  expect(Object.values(result).map(([kite]: any) => kite)).toEqual(
    fields.map((_, n) => (n % 3 ? { title: 'Kite' } : { price: 10 })),
  );
  expect(await library.openTransactions()).toBe(0);
});

describe('transactions', () => {
  it('are read-only REPEATABLE READ for a query, and read-write for a mutation', async () => {
    expect(await data('{ mode }')).toEqual({ mode: 'repeatable read on' });
    expect(await data('mutation { writingMode }')).toEqual({ writingMode: 'read committed off' });
    expect(await error('{ sneaky { price } }')).toMatch(/read-only|readOnly/);
    expect(await priceOfKite()).toBe(10);
  });

  it('commit a mutation, and answer with its selection', async () => {
    expect(await data('mutation { reprice(price: 12) { price maker { name } } }')).toEqual({
      reprice: { price: 12, maker: { name: 'Ann' } },
    });
    expect(await priceOfKite()).toBe(12);
  });

  it('roll back a mutation that fails after its flush', async () => {
    expect(await error('mutation { reprice(price: -1) { price } }')).toBe('Too low');
    expect(await priceOfKite()).toBe(10);
  });

  it('do not start for a mutation whose selection is refused', async () => {
    expect(await error('mutation { reprice(price: 12) { cost } }')).toMatch('"cost" is not a field');
    expect(await priceOfKite()).toBe(10);
  });
});

it('an embeddable that is returned by itself keeps its class, whose getters are fields', async () => {
  expect(await data('{ address { city line } }')).toEqual({ address: { city: 'Oslo', line: 'Quay 1, Oslo' } });
});
