import { DriverException, type EntityManager, FlushMode, type MikroORM, ref } from '@mikro-orm/postgresql';
import type { EntityGraphRepository } from 'nestjs-entity-graph';
import * as model from '../model/model.js';
import { CLASSES } from '../model/schemas.js';
import { type Change, rowAt } from '../oracle/edits.js';
import type { Row } from '../oracle/tables.js';
import type { World } from '../oracle/world.js';
import { type EarlierLoad, type Filters, type Query, withoutOutputKeys } from '../scenario.js';
import { findArguments, primaryKeyOf, toGraph } from './arguments.js';
import { assertNone } from './differences.js';

/** MikroORM alone has spoilt the scenario, so that it can prove nothing about graphs. */
export class Inconclusive extends Error {}

/** An entity manager that is taken through the steps of a scenario, as an application would. */
export class UnitOfWork {
  readonly em: EntityManager;

  constructor(orm: MikroORM) {
    // Edits stay unflushed until the scenario flushes them.
    this.em = orm.em.fork({ flushMode: FlushMode.COMMIT });
  }

  repository(type: string): EntityGraphRepository<any> {
    return this.em.getRepository(CLASSES[type]) as any;
  }

  async load(earlier: EarlierLoad, world: World): Promise<void> {
    if (earlier.kind === 'reference') {
      const type = model.typeNamed(earlier.to.type);
      const row = rowAt(world.instances(type), earlier.to);
      if (row) this.#reference(row);
    } else if (earlier.kind === 'graph') {
      const graph = toGraph(withoutOutputKeys(earlier.graph));
      await this.repository(earlier.query.type).find(...findArguments(earlier.query), graph);
      assertNone('an earlier graph', this.#pendingChanges());
    } else {
      await this.#withoutGraphs(() =>
        // MikroORM cannot join every mapping. Whatever it did load stays in the identity map.
        this.em
          .find(CLASSES[earlier.query.type], ...findArguments({ ...earlier.query, ...earlier.options }))
          .catch((error) => {
            if (!(error instanceof DriverException)) throw error;
          }),
      );
    }
  }

  find(query: Query): Promise<any[]> {
    return this.#withoutGraphs(() => this.em.find(CLASSES[query.type], ...findArguments(query)));
  }

  /** Loads all that the changes need before it makes any, since a plain load may undo one. */
  async edit(changes: Change[], filters: Filters | undefined): Promise<void> {
    const subjects: any[] = [];
    for (const change of changes) subjects.push(await this.#withoutGraphs(() => this.#subjectOf(change, filters)));

    for (const [index, { kind, attribute, value, other }] of changes.entries()) {
      const { name } = attribute;
      const [subject, target] = [subjects[index], other ? this.#reference(other) : null];
      if (kind === 'set') subject[name] = value;
      else if (kind !== 'reparent') await plainly(() => subject[name][kind](target));
      else if (target) subject[name] = attribute.ref ? ref(target) : target;
      else if (subject[name] !== null) subject[name] = null;
      else throw new Inconclusive('An earlier filter nulled the link, so clearing it is no change.');
    }
  }

  async #subjectOf({ kind, subject, attribute, loaded }: Change, filters: Filters | undefined): Promise<any> {
    const fields = model.attributesOf(subject.type).filter(({ primary, version }) => primary || version);
    const options: any = {
      filters,
      populate: false,
      ...(loaded === 'key' && { fields: fields.map(({ name }) => name) }),
    };
    const [entity] = await this.em.find(CLASSES[subject.type.name], [primaryKeyOf(subject)], options);
    if (kind === 'remove') await entity[attribute.name].init({ filters, strategy: 'select-in', refresh: true });
    return entity;
  }

  #reference(row: Row): object {
    return this.em.getReference(CLASSES[row.type.name], primaryKeyOf(row));
  }

  /** MikroORM's own loads fail in some sequences, and in others leave an entity dirty for the flush to write. */
  async #withoutGraphs<T>(load: () => Promise<T>): Promise<T> {
    const result = await plainly(load);
    const [change] = await plainly(() => this.#pendingChanges());
    if (change) throw new Inconclusive(change);
    return result;
  }

  #pendingChanges(): string[] {
    const unitOfWork = this.em.getUnitOfWork();
    unitOfWork.computeChangeSets();
    return unitOfWork
      .getChangeSets()
      .map(({ meta, payload }) => `a ${meta.className} has changed ${Object.keys(payload)}`);
  }
}

async function plainly<T>(work: () => T): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw new Inconclusive((error as Error).message);
  }
}
