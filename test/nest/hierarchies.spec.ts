import { type Rel, wrap } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { EntityManager } from '@mikro-orm/postgresql';
import { Controller, Get } from '@nestjs/common';
import { EntityGraph, UseEntityGraph } from 'nestjs-entity-graph';
import { type Application, useLibrary } from './application.js';

abstract class Named {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'string' }) name!: string;
}

@Entity()
class Depot extends Named {
  @Property({ type: 'string' }) city!: string;
}

@Entity({ discriminatorColumn: 'kind', abstract: true })
abstract class Vehicle extends Named {
  @ManyToOne(() => Depot, { eager: true }) depot!: Rel<Depot>;
}

@Entity({ discriminatorValue: 'bus' })
class Bus extends Vehicle {
  @Property({ type: 'integer', nullable: true }) seats?: number;
}

@Entity({ discriminatorValue: 'van' })
class Van extends Vehicle {}

const library = useLibrary(
  { entities: [Depot, Vehicle, Bus, Van] },
  `truncate depot, vehicle cascade;
   insert into depot (id, name, city) values (1, 'North', 'Oslo');
   insert into vehicle (id, kind, name, depot_id, seats) values (1, 'bus', 'Red', 1, 40), (2, 'van', 'Blue', 1, null);`,
);

const VehicleName = EntityGraph.fetch(Vehicle, { name: true });
const RED = { _type: 'Bus', id: 1, name: 'Red' };
const BLUE = { _type: 'Van', id: 2, name: 'Blue' };

@Controller()
class Vehicles {
  constructor(readonly em: EntityManager) {}

  @Get('base')
  @UseEntityGraph(VehicleName)
  base() {
    return this.em.findAll(Vehicle, { orderBy: { id: 'asc' } });
  }

  @Get('both')
  @UseEntityGraph(VehicleName)
  @UseEntityGraph(EntityGraph.fetch(Bus, { seats: true }))
  both() {
    return this.base();
  }

  @Get('unmapped')
  @UseEntityGraph(EntityGraph.fetch(Named, { name: true }))
  async unmapped() {
    return [...(await this.base()), await this.em.findOne(Depot, 1)];
  }

  @Get('adds')
  @UseEntityGraph(VehicleName)
  async adds() {
    const van = await this.em.getRepository(Van).findOneOrFail(2);
    return { van, hasDepot: wrap(van.depot).isInitialized() };
  }

  @Get('exclusive')
  @UseEntityGraph(VehicleName, { exclusive: true })
  exclusive() {
    return this.adds();
  }
}

let app: Application;
beforeAll(async () => {
  app = await library.start({ controllers: [Vehicles] });
});

it("a base's graph shapes its subclasses", async () => {
  expect(await app.json('/base')).toEqual([RED, BLUE]);
});

it("a subclass's graph wins, in whichever order they are stacked", async () => {
  expect(await app.json('/both')).toEqual([{ _type: 'Bus', id: 1, seats: 40 }, BLUE]);
});

it('the graph of a class that is no entity shapes each entity that extends it', async () => {
  expect(await app.json('/unmapped')).toEqual([RED, BLUE, { id: 1, name: 'North' }]);
});

it('a graph leaves the handler its eager relations, unless it is exclusive', async () => {
  expect(await app.json('/adds')).toEqual({ van: BLUE, hasDepot: true });
  expect(await app.json('/exclusive')).toEqual({ van: BLUE, hasDepot: false });
});
