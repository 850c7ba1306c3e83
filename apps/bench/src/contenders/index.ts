import type { Contender } from './contender.js';

type Open = (url: string) => Promise<Contender | undefined>;

/** Each has a connection pool of its own. The peers are imported only if they take part. */
export const CONTENDERS = {
  views: async (url) => (await import('./entity-graph.js')).openViews(url),
  entities: async (url) => (await import('./entity-graph.js')).openEntities(url),
  mikro: async (url) => (await import('./mikro-orm.js')).openMikroOrm(url, 'default'),
  'mikro-best': async (url) => (await import('./mikro-orm.js')).openMikroOrm(url, 'best'),
  drizzle: async (url) => (await import('./drizzle.js')).openDrizzle(url),
  typeorm: async (url) => (await import('./typeorm.js')).openTypeOrm(url),
  prisma: async (url) => (await import('./prisma.js').catch(leaveOutPrisma))?.openPrisma(url),
} satisfies Record<string, Open>;

export type ContenderName = keyof typeof CONTENDERS;

function leaveOutPrisma(error: NodeJS.ErrnoException): undefined {
  if (error.code !== 'ERR_MODULE_NOT_FOUND') throw error;
  console.warn('Prisma is not installed, and is left out.');
}
