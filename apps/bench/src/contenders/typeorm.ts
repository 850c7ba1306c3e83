import { DataSource, EntitySchema, type EntitySchemaRelationOptions } from 'typeorm';
import { CHINOOK, isNullable, keyColumn, mapValues, PIVOT, propertyName, sqlName } from '../chinook.js';
import { pathsOf, type Relations } from '../workloads.js';
import { byStrategy, type Contender } from './contender.js';

const schemas = mapValues(CHINOOK, ({ columns, toOne, toMany, manyToMany }, name) => {
  const relations: Record<string, EntitySchemaRelationOptions> = {
    ...mapValues(toOne, (target, relation) => ({
      type: 'many-to-one' as const,
      target,
      joinColumn: { name: keyColumn(target) },
      nullable: isNullable(relation),
    })),
    ...mapValues(toMany, (target) => ({ type: 'one-to-many' as const, target, inverseSide: propertyName(name) })),
    ...mapValues(manyToMany, (target) => ({
      type: 'many-to-many' as const,
      target,
      inverseSide: name === PIVOT.owner ? PIVOT.inverseSide : PIVOT.owningSide,
      ...(name === PIVOT.owner && {
        joinTable: {
          name: PIVOT.table,
          joinColumn: { name: keyColumn(name) },
          inverseJoinColumn: { name: keyColumn(target) },
        },
      }),
    })),
  };
  return new EntitySchema<Record<string, unknown>>({
    name,
    tableName: sqlName(name),
    columns: {
      id: { type: 'integer', primary: true, name: keyColumn(name) },
      ...mapValues(columns, (type, column) => ({ type, name: sqlName(column), nullable: isNullable(column) })),
    },
    relations,
  });
});

export async function openTypeOrm(url: string): Promise<Contender> {
  const source = await new DataSource({ type: 'postgres', url, entities: Object.values(schemas) }).initialize();
  return {
    strategies: ({ root, relations, first }) => {
      const repository = source.getRepository(schemas[root]!);
      return byStrategy(['join', 'query'], (relationLoadStrategy) => {
        const options = { relations: findRelations(relations), relationLoadStrategy };
        // With joins, `findOne` sends a second statement to apply its limit, which a key does not need.
        return first
          ? () => repository.find({ ...options, order: { id: 'asc' }, take: first })
          : async (id) => (await repository.find({ ...options, where: { id } }))[0];
      });
    },
    close: () => source.destroy(),
  };
}

function findRelations(relations: Relations): Record<string, never> {
  return mapValues(relations, (below) => (pathsOf(below).length > 0 ? findRelations(below) : true) as never);
}
