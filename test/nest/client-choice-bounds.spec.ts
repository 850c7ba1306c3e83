import { setImmediate } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { EntitySchema } from '@mikro-orm/core';
import { EntityManager } from '@mikro-orm/postgresql';
import { Controller, Get } from '@nestjs/common';
import { EntityGraph, EntityGraphRepository, RequestedGraph, UseEntityGraph } from 'nestjs-entity-graph';
import { definitionOf } from '../../libs/entity-graph/src/graph/graph-definition.js';
import { MAX_PREPARED_STATEMENTS } from '../../libs/entity-graph/src/orm/prepared-statements.js';
import { runtimeOf } from '../../libs/entity-graph/src/plan/graph-runtime.js';
import { useLibrary } from './application.js';

/** More than any cache holds. `CHOICES=100000` runs the long form. */
const CHOICES = Number(process.env.CHOICES ?? 1250);
const COLUMNS = Array.from({ length: 17 }, (_, index) => `c${index}`);

const Wide = new EntitySchema<any>({
  name: 'Wide',
  properties: {
    id: { type: 'integer', primary: true },
    ...Object.fromEntries(COLUMNS.map((name, index) => [name, { type: 'integer', default: index }])),
  },
});
const library = useLibrary(
  { entities: [Wide], metadataProvider: undefined, debug: false, pool: { min: 1, max: 1 } },
  'truncate wide; insert into wide (id) values (1)',
);

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc') as () => void;

it(
  'forgets the graphs, plans and prepared statements of old choices',
  async () => {
    const first: WeakRef<object>[] = [];
    @Controller()
    class Rows {
      constructor(readonly em: EntityManager) {}

      @Get()
      @UseEntityGraph({ allow: EntityGraph.load(Wide) })
      get(@RequestedGraph() graph: EntityGraph<any>) {
        if (first.length === 0) {
          const definition = definitionOf(graph)!;
          first.push(new WeakRef(definition), new WeakRef(runtimeOf(this.em).plan(definition, 'test')));
        }
        return (this.em.getRepository(Wide) as EntityGraphRepository<any>).views.findOneOrFail(1);
      }

      @Get('prepared')
      async prepared() {
        return (await this.em.execute('select from pg_prepared_statements')).length;
      }
    }
    const app = await library.start({ controllers: [Rows] });

    const prepared: number[] = [];
    for (let choice = 1; choice <= CHOICES; choice++) {
      const chosen = COLUMNS.filter((_, index) => choice & (1 << index));
      const expected = { id: 1, ...Object.fromEntries(chosen.map((name) => [name, COLUMNS.indexOf(name)])) };
      expect(await app.json(`/?fields=${chosen}`)).toEqual(expected);
      if (choice % (CHOICES / 5) === 0) prepared.push(Number(await app.json('/prepared')));
    }
    await setImmediate();
    collectGarbage();

    expect(first.map((reference) => reference.deref() !== undefined)).toEqual([false, false]);
    expect(Math.max(...prepared)).toBeGreaterThan(0);
    expect(Math.max(...prepared)).toBeLessThanOrEqual(MAX_PREPARED_STATEMENTS);
  },
  60_000 + CHOICES * 50,
);
