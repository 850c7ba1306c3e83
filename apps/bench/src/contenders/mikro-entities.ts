import { defineConfig, EntitySchema, MikroORM, type Options } from '@mikro-orm/postgresql';
import { CHINOOK, isNullable, keyColumn, mapValues, PIVOT, propertyName } from '../chinook.js';

export interface Keyed {
  id: number;
}

export type Schemas = Record<string, EntitySchema<Keyed>>;

const TYPES = { text: 'text', integer: 'integer', numeric: 'decimal', timestamp: 'datetime' };

/** New schemas at each call: MikroORM decorates an entity's class, so ORMs that shared one would affect each other. */
export function mikroSetup(clientUrl: string, options: Options = {}): { config: Options; schemas: Schemas } {
  const schemas: Schemas = mapValues(CHINOOK, ({ columns, toOne, toMany, manyToMany }, name) => {
    const to = (target: string) => ({ entity: () => schemas[target] });
    const properties = {
      id: { type: 'integer', primary: true, fieldName: keyColumn(name) },
      ...mapValues(columns, (type, column) => ({ type: TYPES[type], nullable: isNullable(column) })),
      ...mapValues(toOne, (target, relation) => ({
        kind: 'm:1',
        ...to(target),
        fieldName: keyColumn(target),
        nullable: isNullable(relation),
      })),
      ...mapValues(toMany, (target) => ({ kind: '1:m', ...to(target), mappedBy: propertyName(name) })),
      ...mapValues(manyToMany, (target) => ({
        kind: 'm:n',
        ...to(target),
        ...(name === PIVOT.owner
          ? {
              pivotTable: PIVOT.table,
              joinColumn: keyColumn(name),
              inverseJoinColumn: keyColumn(target),
              inversedBy: PIVOT.inverseSide,
              owner: true,
            }
          : { mappedBy: PIVOT.owningSide }),
      })),
    };
    return new EntitySchema<Keyed>({ name, properties: properties as never });
  });
  return { config: defineConfig({ clientUrl, entities: Object.values(schemas), ...options }), schemas };
}

export async function startMikroOrm(url: string, options?: Options): Promise<{ orm: MikroORM; schemas: Schemas }> {
  const { config, schemas } = mikroSetup(url, options);
  return { orm: await MikroORM.init(config), schemas };
}
