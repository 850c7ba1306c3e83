import { PrismaPg } from '@prisma/adapter-pg';
import pg from 'pg';
import { CHINOOK, keyColumn, mapValues, PIVOT, propertyName, targetOf } from '../chinook.js';
import { PrismaClient } from '../generated/client.js';
import type { Relations } from '../workloads.js';
import { byStrategy, type Contender } from './contender.js';

type Finders = Record<'findMany' | 'findUnique', (query: object) => Promise<unknown>>;

/** With prepared statements, the fast build of the query compiler, and both ways of loading relations. */
export async function openPrisma(connectionString: string): Promise<Contender> {
  await exposePivot(connectionString);
  const names = new Map<string, string>();
  const statementNameGenerator = ({ sql }: { sql: string }) =>
    names.get(sql) ?? names.set(sql, `prisma_${names.size}`).get(sql)!;
  const client = new PrismaClient({ adapter: new PrismaPg({ connectionString }, { statementNameGenerator }) });
  return {
    strategies: ({ root, relations, first }) => {
      const finders = Reflect.get(client, propertyName(root)) as Finders;
      return byStrategy(['join', 'query'], (relationLoadStrategy) => {
        const query = { ...selection(root, relations), relationLoadStrategy };
        return first
          ? () => finders.findMany({ ...query, orderBy: { id: 'asc' }, take: first })
          : (id) => finders.findUnique({ ...query, where: { id } });
      });
    },
    close: () => client.$disconnect(),
  };
}

function selection(entity: string, relations: Relations): object {
  const columns = mapValues(CHINOOK[entity]!.columns, () => true);
  const related = mapValues(relations, (below, name) => selection(targetOf(entity, name), below));
  return { select: { id: true, ...columns, ...related } };
}

/** Prisma dictates the names in a pivot table. PostgreSQL plans through this view as if it were the table. */
async function exposePivot(url: string): Promise<void> {
  const client = new pg.Client(url);
  await client.connect();
  const columns = `${keyColumn('Playlist')} as "A", ${keyColumn('Track')} as "B"`;
  await client
    .query(`create or replace view "_PlaylistToTrack" as select ${columns} from ${PIVOT.table}`)
    .finally(() => client.end());
}
