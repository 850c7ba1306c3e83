import { Collection, type Rel } from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  Entity,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { EntityManager } from '@mikro-orm/postgresql';
import { Controller, Get, Param } from '@nestjs/common';
import { EntityGraph, EntityGraphRepository, UseEntityGraph } from 'nestjs-entity-graph';
import { type Application, useLibrary } from './application.js';

@Embeddable()
class Money {
  @Property({ type: 'integer' }) cents!: number;
  @Property({ type: 'string' }) currency!: string;

  toJSON() {
    return `${this.cents / 100} ${this.currency}`;
  }
}

@Entity()
class Keeper {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'string' }) name!: string;
  @Property({ type: 'string', groups: ['admin'] }) phone!: string;
  @Embedded(() => Money) wage!: Money;
  @ManyToOne(() => Keeper, { nullable: true }) boss?: Rel<Keeper>;
  @OneToMany(() => Animal, 'keeper') animals = new Collection<Animal>(this);

  @Property({ type: 'string', persist: false })
  get summary() {
    return `${this.name}: ${this.animals.map(({ name }) => name).join(', ')}`;
  }
}

@Entity({ discriminatorColumn: 'kind', abstract: true })
abstract class Animal {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'string' }) name!: string;
  @ManyToOne(() => Keeper, { eager: true }) keeper!: Rel<Keeper>;
}

@Entity({ discriminatorValue: 'dog' })
class Dog extends Animal {
  @Property({ type: 'string', nullable: true }) breed?: string;
  @ManyToOne(() => Keeper, { nullable: true }) walker?: Rel<Keeper>;
}

@Entity({ discriminatorValue: 'cat' })
class Cat extends Animal {
  @ManyToOne(() => Keeper, { nullable: true, serializer: (vet) => vet?.name }) vet?: Rel<Keeper>;
}

@Entity()
class Badge {
  @OneToOne(() => Keeper, { primary: true, owner: true }) holder!: Rel<Keeper>;
  @ManyToOne(() => [Keeper, Animal]) shows!: Rel<Keeper | Animal>;
  @ManyToOne(() => Keeper, { mapToPk: true }) issuer!: number;
}

const library = useLibrary(
  { entities: [Money, Keeper, Animal, Dog, Cat, Badge] },
  `truncate keeper, animal, badge cascade;
   insert into keeper (id, name, phone, wage_cents, wage_currency, boss_id)
     values (1, 'Ann', '555', 250, 'EUR', null), (2, 'Bob', '556', 100, 'EUR', 1), (3, 'Cy', '557', 100, 'EUR', 2);
   insert into animal (id, kind, name, keeper_id, breed, walker_id, vet_id)
     values (1, 'dog', 'Rex', 1, 'pug', 2, null), (2, 'cat', 'Tom', 1, null, null, 3);
   insert into badge (holder_id, shows_type, shows_id, issuer_id) values (1, 'keeper', 2, 3), (2, 'animal', 1, 3);`,
);

const Name = EntityGraph.fetch(Keeper, { name: true });
const ROUTES = {
  animals: [
    Animal,
    EntityGraph.load(Animal, { $subtypes: [EntityGraph.fetch(Cat, { vet: true })], keeper: Name }),
    EntityGraph.fetch(Animal, { $subtypes: [EntityGraph.fetch(Dog, { walker: Name })] }),
  ],
  keepers: [
    Keeper,
    EntityGraph.fetch(Keeper, { name: true, summary: true, wage: true, animals: { name: true } }),
    EntityGraph.load(Keeper, { summary: false, boss: { $recursive: 2 } }),
  ],
  badges: [
    Badge,
    EntityGraph.load(Badge),
    EntityGraph.fetch(Badge, { holder: Name, shows: { $subtypes: [Name, EntityGraph.fetch(Animal, { name: true })] } }),
  ],
} as const;

const controllers = Object.entries(ROUTES).map(([path, [entity, graph, allow]]) => {
  @Controller(path)
  class Listing {
    constructor(readonly em: EntityManager) {}

    @Get(':how')
    @UseEntityGraph(graph, { allow })
    list(@Param('how') how: string) {
      const repository = this.em.getRepository<any>(entity) as EntityGraphRepository<any>;
      const options = { orderBy: { [entity === Badge ? 'holder' : 'id']: 'asc' } } as const;
      if (how === 'em') return this.em.findAll<any>(entity, options);
      return how === 'views' ? repository.views.findAll(options) : repository.findAll(options);
    }
  }
  return Listing;
});

let app: Application;
beforeAll(async () => {
  app = await library.start({ controllers });
});

const REX = { _type: 'Dog', id: 1, name: 'Rex' };
const TOM = { _type: 'Cat', id: 2, name: 'Tom' };
const [ANN, BOB] = ['Ann', 'Bob'].map((name, index) => ({ id: index + 1, name }));

it.each<[string, string, string, object[]]>([
  [
    'an eager relation goes when none is included',
    'animals',
    'include=',
    [
      { ...REX, breed: 'pug' },
      { ...TOM, vet: 'Cy' },
    ],
  ],
  ["a subtype's relation", 'animals', 'include=walker&fields=name', [{ ...REX, walker: BOB }, TOM]],
  [
    "a subtype's relation, with its type",
    'animals',
    'include=:Dog(walker)&fields=name,_type',
    [{ ...REX, walker: BOB }, TOM],
  ],
  ['a relation for one subtype', 'animals', 'include=:Cat(keeper)&fields=name', [REX, { ...TOM, keeper: ANN }]],
  ['the fields of one subtype', 'animals', 'include=&fields=:Dog(name)', [REX, { ...TOM, vet: 'Cy' }]],
  [
    'a relation with a serializer',
    'animals',
    'include=&fields=vet',
    [
      { _type: 'Dog', id: 1 },
      { _type: 'Cat', id: 2, vet: 'Cy' },
    ],
  ],
  [
    'a getter whose inputs are left out',
    'keepers',
    'include=&fields=summary',
    [
      { id: 1, summary: 'Ann: Rex, Tom' },
      { id: 2, summary: 'Bob: ' },
      { id: 3, summary: 'Cy: ' },
    ],
  ],
  [
    'a recursive relation, and an embeddable with its own toJSON',
    'keepers',
    'include=boss.boss&fields=wage,boss(id,boss.name)',
    [
      { id: 1, wage: '2.5 EUR', boss: null },
      { id: 2, wage: '1 EUR', boss: { id: 1, boss: null } },
      { id: 3, wage: '1 EUR', boss: { id: 2, boss: ANN } },
    ],
  ],
  [
    'a key that is a relation stays',
    'badges',
    'include=',
    [
      { holder: { id: 1 }, issuer: 3 },
      { holder: { id: 2 }, issuer: 3 },
    ],
  ],
  ['a key that is a relation opens', 'badges', 'include=holder&fields=holder', [{ holder: ANN }, { holder: BOB }]],
  [
    'a polymorphic relation',
    'badges',
    'include=shows&fields=holder',
    [
      { holder: { id: 1 }, shows: { _type: 'Keeper', ...BOB } },
      { holder: { id: 2 }, shows: REX },
    ],
  ],
])('%s: /%s?%s', async (_, path, query, expected) => {
  for (const how of ['entities', 'em', 'views']) {
    expect([how, await app.json(`/${path}/${how}?${query}`)]).toEqual([how, expected]);
  }
});

it.each([
  ['animals', 'include=:Cat(walker)'],
  ['animals', 'fields=vet.phone'],
  ['keepers', 'fields=phone'],
  ['keepers', 'fields=wage.cents'],
  ['keepers', 'include=boss.boss.boss'],
  ['badges', 'include=issuer.boss'],
])('/%s?%s is refused', async (path, query) => {
  expect((await app.get(`/${path}/views?${query}`)).status).toBe(400);
});

it('takes one statement for a relation that all subtypes share', async () => {
  const standard = await library.db.record(() => app.json('/animals/views'));
  const chosen = await library.db.record(() => app.json('/animals/views?include=keeper'));
  expect(chosen).toEqual(standard);
});
