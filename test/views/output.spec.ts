import { BaseEntity, Collection, serialize, wrap } from '@mikro-orm/postgresql';
import {
  Embeddable,
  Embedded,
  Entity,
  ManyToOne,
  OneToMany,
  OnLoad,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { Exclude, Expose } from 'class-transformer';
import { EntityGraph, InvalidGraphError } from 'nestjs-entity-graph';
import { useGraphOrm } from '../support/graph-orm.js';

@Entity()
class Sample extends BaseEntity {
  @PrimaryKey() id!: number;
  @Property({ serializedName: 'label' }) name!: string;
  @Property({ serializer: (value) => value?.toUpperCase() ?? 'none', nullable: true }) shout!: string;
  @Property({ type: 'bigint' }) big!: bigint;
  @Property({ type: 'decimal', precision: 10, scale: 2 }) amount!: string;
  @Property({ type: 'double' }) ratio!: number;
  @Property({ columnType: 'timestamp' }) local!: Date;
  @Property({ type: 'date' }) day!: string;
  @Property({ type: 'interval' }) span!: object;
  @Property({ type: 'json' }) data!: object;
  @Property({ type: 'string[]' }) words!: string[];
  @Property({ type: 'blob' }) bytes!: Buffer;
  @Property({ type: 'text', lazy: true, ref: true }) essay!: object;
  @Property({ formula: (columns) => `${columns.id} + 1` }) next!: number;
  @Property({ persist: false, fieldName: 'name' }) mirror!: string;
  @Property({ persist: false }) scratch!: string;
}

@Entity()
class Account {
  @PrimaryKey() id!: number;
  @Property() email!: string;
  @Property({ hidden: true }) password!: string;
  @Property() @Exclude() token!: string;
  @Property() @Exclude({ toClassOnly: true }) role!: string;
  @Property({ groups: ['admin'] }) note!: string;
  @Property() _internal!: string;
}

@Entity()
@Exclude()
class Vault {
  @PrimaryKey() @Expose() id!: number;
  @Property() combination!: string;
}

@Embeddable()
class Money {
  @Property() cents!: number;
  toJSON() {
    return `$${this.cents / 100}`;
  }
}

@Entity()
class Card {
  @PrimaryKey() id!: number;
  @Property() digits!: string;
  @Property() brand!: string;
  toJSON() {
    return { id: this.id, brand: this.brand };
  }
}

@Entity()
class Person {
  @PrimaryKey() id!: number;
  @Property() first!: string;
  @Property() last!: string;
  @Embedded(() => Money) wallet!: Money;
  @ManyToOne(() => Card, { serializer: (card) => card.brand, serializedName: 'paysBy' }) card!: Card;
  @OneToMany(() => Visit, (visit) => visit.person) visits = new Collection<Visit>(this);
  @Property({ persist: false, type: 'string' })
  get fullName() {
    return `${this.first} ${this.last}`;
  }
}

const hookCalls: string[] = [];

@Entity()
class Visit {
  @PrimaryKey() id!: number;
  @Property() place!: string;
  @Property({ persist: false }) slug!: string;
  @ManyToOne(() => Person) person!: Person;
  @OnLoad()
  loaded() {
    hookCalls.push((this.slug = this.place.toLowerCase()));
  }
}

const db = useGraphOrm(
  { entities: [Sample, Account, Vault, Money, Card, Person, Visit] },
  `insert into sample values (1, 'n', null, 9007199254740993, 1.5, 0.1, '2026-07-01 12:00:00.5', '2026-07-01', '1 day 2 hours',
     '{"a": [1, null]}', '{"x,y", z}', '\\x00ff', 'long');
   insert into account values (1, 'e', 'p', 't', 'r', 'n', 'i');
   insert into vault values (1, 'c');
   insert into card values (1, '4111', 'Visa');
   insert into person values (1, 'Ann', 'Ash', 250, 1);
   insert into visit values (1, 'Oslo', 1), (2, 'Lima', 1);`,
);

async function view(graph, entity) {
  const direct = await db.fork().repo(entity).views.findOne(1, graph);
  const { em, repo } = db.fork();
  expect(await repo(entity).views.of(em.getReference(entity, 1), graph)).toStrictEqual(direct);
  return direct;
}

it('has the values that serialize() gives', async () => {
  const sample = await db.fork().em.findOne(Sample, 1, { populate: ['essay'] });
  const graph = EntityGraph.load(Sample, ['essay']);
  expect(await view(graph, Sample)).toEqual({ ...serialize(sample), mirror: 'n' });
  expect(await view(graph, Sample)).toMatchObject({
    label: 'n',
    shout: 'none',
    big: '9007199254740993',
    next: 2,
    essay: 'long',
  });
  expect(await view(graph, Sample)).not.toHaveProperty('scratch');
  expect(db.fork().repo(Sample).explain(graph)).toContain('Views are built from rows, by 1 statement:');
});

describe('what is withheld', () => {
  it('stays out under load semantics and $all', async () => {
    expect(await view(EntityGraph.load(Account), Account)).toStrictEqual({ id: 1, email: 'e', role: 'r' });
    expect(await view(EntityGraph.fetch(Account, { $all: true }), Account)).toStrictEqual({
      id: 1,
      email: 'e',
      role: 'r',
    });
    expect(await view(EntityGraph.load(Vault), Vault)).toStrictEqual({ id: 1 });
  });

  it('is loaded when a graph names it, but output only if it merely has groups', async () => {
    const graph = EntityGraph.fetch(Account, ['password', 'token', 'note', '_internal']);
    expect(await view(graph, Account)).toStrictEqual({ id: 1, note: 'n' });
    expect(await db.fork().repo(Account).findOne(1, graph)).toMatchObject({ password: 'p', token: 't' });
    expect((await db.record(() => db.fork().repo(Account).views.findAll(graph))).join()).not.toMatch(/password|token/);
  });

  it("by an entity's own toJSON needs a fetch graph that lists the attributes", async () => {
    const cards = db.fork().repo(Card);
    await expect(cards.views.findAll()).rejects.toThrow(InvalidGraphError);
    await expect(cards.views.findAll(EntityGraph.fetch(Card, { $all: true }))).rejects.toThrow(
      /Card has its own toJSON/,
    );
    expect(await view(EntityGraph.fetch(Card, ['brand']), Card)).toStrictEqual({ id: 1, brand: 'Visa' });
    expect(await cards.findAll(EntityGraph.load(Card))).toHaveLength(1);
  });
});

describe("the user's code", () => {
  it.each([
    [{ fullName: true }, { fullName: 'Ann Ash' }, '"fullName" has a getter or setter'],
    [{ card: true }, { paysBy: 'Visa' }, '"card" has a serializer that takes an instance'],
    [{ wallet: true }, { wallet: '$2.5' }, '"wallet" has its own toJSON'],
    [
      { visits: { slug: true } },
      {
        visits: [
          { id: 1, slug: 'oslo' },
          { id: 2, slug: 'lima' },
        ],
      },
      'Visit has an onLoad or onInit hook',
    ],
  ])('runs for %j, on whole instances', async (spec, expected, reason) => {
    const graph = EntityGraph.fetch(Person, spec as any);
    expect(await view(graph, Person)).toStrictEqual({ id: 1, ...expected });

    const { em, repo } = db.fork();
    expect(repo(Person).explain(graph)).toContain(`Views are built from entities, because ${reason}`);
    expect(await Array.fromAsync(repo(Person).views.stream(graph))).toStrictEqual([{ id: 1, ...expected }]);
    const page = await repo(Person).views.findByCursor({ first: 1, orderBy: { last: 'asc' } }, graph);
    expect(page).toMatchObject({ items: [expected], totalCount: 1, hasNextPage: false });
    expect(em.getUnitOfWork().getIdentityMap().values()).toEqual([]);
  });

  it('is not needed for a graph that stays clear of it', async () => {
    const graph = EntityGraph.fetch(Person, { first: true, wallet: { cents: true }, visits: 'ref' });
    expect(await view(graph, Person)).toStrictEqual({
      id: 1,
      first: 'Ann',
      wallet: { cents: 250 },
      visits: [{ id: 1 }, { id: 2 }],
    });
    expect(db.fork().repo(Person).explain(graph)).toContain('from rows');
  });

  it('in onLoad runs once for an entity', async () => {
    hookCalls.length = 0;
    const { em, repo } = db.fork();
    const reference = em.getReference(Visit, 2);
    await repo(Person).findAll(EntityGraph.fetch(Person, { visits: {} }));
    await repo(Visit).findAll(EntityGraph.load(Visit, ['person.visits']));
    expect(hookCalls.sort()).toEqual(['lima', 'oslo']);
    expect(wrap(reference).isInitialized()).toBe(true);
  });

  it('in a subscriber that is registered later runs too', async () => {
    const em = db.orm.em.fork({ cloneEventManager: true });
    em.getEventManager().registerSubscriber({ onLoad: ({ entity }) => void (entity.email += `/${entity.role}`) });
    const views = await (em.getRepository(Account) as any).views.findAll(EntityGraph.fetch(Account, ['email']));
    expect(views).toEqual([{ id: 1, email: 'e/r' }]);
  });
});
