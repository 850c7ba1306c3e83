import { MetadataProvider, ref } from '@mikro-orm/postgresql';
import { EntityGraph, EntityGraphRepository } from 'nestjs-entity-graph';
import { startOrm, type TestOrm } from '../../support/database.js';
import { classNameOf, keyOf, type Mapping, type Schemas, schemasOf } from './mappings.js';
import { IDS, LINKS, sideOf, type TypeName } from './model.js';
import type { Handle, Scenario } from './scenario.js';

const SUBGRAPHS = { references: 'ref', partial: { name: true }, whole: true };

/** The team of a new note, until an edit gives it another. */
const SPARE_TEAM: Handle = { type: 'Team', id: 3, as: 'whole' };

const nameOf = (id: number) => `no. ${id}`;

/** The model under one mapping, with its rows in a database of its own. */
export class Club {
  private constructor(
    readonly mapping: Mapping,
    readonly schemas: Schemas,
    readonly database: TestOrm,
  ) {}

  static async open(mapping: Mapping): Promise<Club> {
    const schemas = schemasOf(mapping);
    const database = await startOrm({
      entities: Object.values(schemas),
      entityRepository: EntityGraphRepository,
      metadataProvider: MetadataProvider,
      debug: false,
      ...mapping.options,
    });
    const club = new Club(mapping, schemas, database);
    if (mapping.prepare) await database.sql(mapping.prepare);
    await club.#store();
    return club;
  }

  /** References to the stored entities of a type, but for those that are hidden or gone. */
  async references(em: any, type: TypeName): Promise<object[]> {
    const graph = EntityGraph.fetch(this.schemas[type], { name: true } as any);
    const rows = await em.getRepository(this.schemas[type]).views.findAll({ flushMode: 'commit' }, graph);
    return IDS.filter((id) => rows.some(({ name }) => name === nameOf(id))).map((id) => this.#reference(em, type, id));
  }

  /** Gets all the entities first, since MikroORM's own finders can undo an edit. */
  async edit(em: any, { earlier, edits }: Scenario): Promise<void> {
    for (const handle of earlier) await this.#get(em, handle);
    const entities = new Map<Handle, any>();
    for (const { subject, relation, targets } of edits) {
      for (const handle of [subject, ...targets]) entities.set(handle, await this.#get(em, handle, relation));
    }
    for (const { action, subject, relation = '', targets } of edits) {
      const [entity, ...others] = [subject, ...targets].map((handle) => entities.get(handle));
      if (action === 'delete') em.remove(entity);
      else if (action === 'assign') entity[relation] = this.#valueOf(subject.type, relation, others[0]);
      else entity[relation][action](others);
    }
  }

  /** The rows of each table. A position in a fixed order counts by its rank, since sequences are not rolled back. */
  async tables(em: any): Promise<Record<string, string[]>> {
    const metas = [...em.getMetadata().getAll().values()].filter(({ tableName }) => tableName !== 'licence');
    const selects = [...new Map(metas.map((meta) => [meta.tableName, meta.properties.position]))].map(
      ([table, position]) =>
        `array(select (to_jsonb(t) - 'position')::text from "${table}" t
         order by ${position ? 'team_id, position' : 1}) as "${table}"`,
    );
    return em.execute(`select ${selects.join(', ')}`, [], 'get');
  }

  async #store(): Promise<void> {
    const em = this.database.orm.em.fork();
    const stored: Record<string, unknown[]> = {};
    for (const [type, rows] of Object.entries(LINKS) as [TypeName, object[]][]) {
      stored[type] = IDS.map((id) => {
        const entity = this.#create(em, type, id);
        for (const [name, link] of Object.entries(rows[id - 1])) {
          const targets = [link].flat().map((each) => stored[sideOf(type, name).target][each - 1]);
          if (Array.isArray(link)) entity[name].add(targets);
          else entity[name] = this.#valueOf(type, name, targets[0]);
        }
        return entity;
      });
      await em.flush();
    }
  }

  async #get(em: any, handle: Handle, relation = ''): Promise<unknown> {
    const { type, id, as } = handle;
    if (as === 'reference') return this.#reference(em, type, id);
    const options = { flushMode: 'commit', filters: false };
    if (as === 'new') {
      const entity = this.#create(em, type, id);
      if (type === 'Note') entity.team = this.#valueOf(type, 'team', await this.#get(em, SPARE_TEAM));
      return entity;
    }

    const [schema, key] = [this.schemas[type], keyOf(this.mapping, type, id)];
    if (handle.with === 'populate') return em.findOneOrFail(schema, key, { ...options, populate: [relation] });
    if (as === 'whole' && !handle.with) return em.findOneOrFail(schema, key, options);
    const spec: any = { name: true, ...(handle.with && { [relation]: SUBGRAPHS[handle.with] }) };
    const graph = as === 'whole' ? EntityGraph.load(schema, spec) : EntityGraph.fetch(schema, spec);
    return em.getRepository(schema).findOneOrFail(key, options, graph);
  }

  #reference(em: any, type: TypeName, id: number): any {
    const className = 'abstract' in (this.mapping.entity ?? {}) ? classNameOf(this.mapping, type, id) : type;
    return em.getReference(this.schemas[className], keyOf(this.mapping, type, id));
  }

  #create(em: any, type: TypeName, id: number): any {
    const values = this.mapping.values?.(id) ?? { id: keyOf(this.mapping, type, id) };
    return em.create(this.schemas[classNameOf(this.mapping, type, id)], { ...values, name: nameOf(id) });
  }

  #valueOf(type: TypeName, relation: string, target: any): unknown {
    const prop = this.database.orm.getMetadata(this.schemas[type]).properties[relation];
    if (!target) return this.mapping.options?.forceUndefined ? undefined : null;
    return prop.mapToPk ? target.id : prop.ref ? ref(target) : target;
  }
}
