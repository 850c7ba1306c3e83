import { EntityManager } from '@mikro-orm/postgresql';
import { Inject } from '@nestjs/common';
import { Args, Mutation, Parent, Query, ResolveField, Resolver } from '@nestjs/graphql';
import { GraphQLScalarType } from 'graphql';
import { EntityGraph, UseEntityGraph } from 'nestjs-entity-graph';
import { GraphQLSelectionModule } from 'nestjs-entity-graph/graphql';
import { type Application, type Setup, useLibrary } from '../nest/application.js';
import { apollo, clientOf } from './server.js';
import { Company, entities, Maker, MANY_MORE, Product, SEED } from './shop.js';

const library = useLibrary({ entities }, SEED);
const { fetch, load } = EntityGraph as any;

const typeDefs = `
  scalar JSON
  directive @unlessEmbargoed on FIELD_DEFINITION
  interface Maker { name: String! password: String products: [Item!]! }
  type Person implements Maker { name: String! password: String products: [Item!]! age: Int! }
  type Business implements Maker { name: String! password: String products: [Item!]! address: JSON! slogan: String! }
  type Rating { stars: Int! }
  type ItemCounts { ratings: Int! }
  type Item { id: ID! code: String @unlessEmbargoed label: String! price: Int! cost: Int! margin: Int! maker: Maker! ratings(min: Int!): [Rating!]! _count: ItemCounts! }
  type ItemPage { items: [Item!]! total: Int! }
  type Query { page(views: Boolean!): ItemPage! makers: [Maker!]! }
  type Mutation { rename(name: String!): Item! }
`;

const resolvers = {
  JSON: new GraphQLScalarType({ name: 'JSON' }),
  Business: { slogan: (company: Company) => `${company.name} of ${company.address.street}` },
};

function transformSchema(schema: any) {
  schema.getType('Item').getFields().code.resolve = (item: Product) => (item.embargoed ? null : item.code);
  return schema;
}

const Public = fetch(Product, {
  name: true,
  price: true,
  code: true,
  $count: ['ratings'],
  maker: { name: true, $subtypes: [fetch(Company, { address: { city: true } })] },
});

@Resolver('Item')
@UseEntityGraph(fetch(Product, {}), { allow: Public })
class Items {
  @Inject(EntityManager) em!: EntityManager;

  @Query()
  async page(@Args('views') views: boolean) {
    const repository: any = this.em.getRepository(Product);
    const [items, total] = await (views ? repository.views : repository).findAndCount({}, { orderBy: { id: 'asc' } });
    return { items, total };
  }

  @Mutation()
  async rename(@Args('name') name: string) {
    await this.em.nativeUpdate(Product, 1, { name });
    return this.em.findOneOrFail(Product, name ? 1 : 0);
  }

  @ResolveField('margin')
  computeMargin(@Parent() { price, cost }: Product) {
    return price - cost;
  }

  @ResolveField()
  ratings(@Parent() product: Product, @Args('min') min: number) {
    return product.ratings.matching({ where: { stars: { $gte: min } }, orderBy: { id: 'asc' } });
  }
}

@Resolver()
class Makers {
  @Inject(EntityManager) em!: EntityManager;

  @Query()
  @UseEntityGraph({ allow: load(Maker, { products: true }) })
  makers() {
    return this.em.getRepository(Maker).findAll({ orderBy: { id: 'asc' } });
  }
}

let app: Application;
const { data, error } = clientOf(() => app);
const graphql = () => apollo({ typeDefs, resolvers, transformSchema, fieldResolverEnhancers: ['interceptors'] });
const start = (...imports: NonNullable<Setup['imports']>) =>
  library.start({ imports: [graphql(), ...imports], providers: [Items, Makers] });

beforeAll(async () => {
  app = await start(GraphQLSelectionModule.forRoot({ types: { Item: Product, Business: Company } }));
});

describe.each([true, false])('a page, with views: %s', (views) => {
  const items = async (selection: string) =>
    (await data(`{ page(views: ${views}) { total items { ${selection} } } }`)).page.items;
  const NESTED = 'label margin _count { ratings } maker { __typename name ... on Business { address slogan } }';

  it('has subtypes, counts, field resolvers, and in a JSON scalar only what is allowed', async () => {
    const [kite, sled] = await items(NESTED.replace(' slogan', ''));
    expect(kite).toEqual({
      label: 'Kite',
      margin: 6,
      _count: { ratings: 3 },
      maker: { __typename: 'Person', name: 'Ann' },
    });
    expect(sled.maker).toEqual({ __typename: 'Business', name: 'Acme', address: { city: 'Oslo' } });
    expect((await items(NESTED))[1].maker.address).toEqual({ city: 'Oslo' });
    expect((await items('maker { ... on Business { slogan } }'))[1].maker).toEqual({ slogan: 'Acme of Quay 1' });
  });

  it('takes one transaction, and as many statements for 402 roots as for 2', async () => {
    const few = await library.db.record(() => items(NESTED));
    await library.db.sql(MANY_MORE);
    const start = library.db.statements.length;
    const many = await library.db.record(async () => expect(await items(NESTED)).toHaveLength(402));
    expect(many.length).toBe(few.length);
    expect(library.db.statements.slice(start).filter((sql) => /^commit/i.test(sql))).toHaveLength(1);
  });

  it('lets no selection blank what a directive checks', async () => {
    expect(await items('code')).toEqual([{ code: 'K' }, { code: null }]);
  });

  it.each(['cost', 'maker { password }', 'maker { ... on Person { age } }'])('refuses %s', async (selection) => {
    expect(await error(`{ page(views: ${views}) { items { margin ${selection} } } }`)).toMatch('is not a field');
  });
});

it('leaves a relation that has a resolver to it, with a parent that can still query', async () => {
  const { page } = await data('{ page(views: false) { items { ratings(min: 4) { stars } } } }');
  expect(page.items).toEqual([{ ratings: [{ stars: 5 }, { stars: 4 }] }, { ratings: [] }]);
});

it('serves an interface at the root, with allow alone', async () => {
  expect(await data('{ makers { name ... on Person { age products { label } } } }')).toEqual({
    makers: [{ name: 'Ann', age: 40, products: [{ label: 'Kite' }] }, { name: 'Acme' }],
  });
});

it('rolls a mutation back on error', async () => {
  expect(await error('mutation { rename(name: "") { label } }')).toBe('Product not found');
  expect(await library.db.sql('select name from product where id = 1')).toEqual([{ name: 'Kite' }]);
  expect(await data('mutation { rename(name: "Box") { label } }')).toEqual({ rename: { label: 'Box' } });
});

it('says what is missing from the set-up', async () => {
  const query = '{ page(views: true) { total } }';
  const [withoutModule, withoutTypes] = [await start(), await start(GraphQLSelectionModule.forRoot())];
  expect(await clientOf(() => withoutModule).error(query)).toMatch(
    'Items.page: "allow" on a resolver needs GraphQLSelectionModule',
  );
  expect(await clientOf(() => withoutTypes).error(query)).toMatch(
    'ItemPage neither is nor holds a type that stands for Product',
  );
  await expect(start(GraphQLSelectionModule.forRoot({ types: { Item: Items } }))).rejects.toThrow(
    'types.Item must be an entity',
  );
  expect(() => GraphQLSelectionModule.forRoot({ type: {} } as any)).toThrow('Did you mean "types"?');
});
