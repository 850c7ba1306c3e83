const SIZE = 30;

/** Thirty entities with ten columns and six relations each, all on cycles. */
export function largeModel(): string {
  const entities = Array.from({ length: SIZE }, (_, index) => {
    const at = (step: number) => `E${(index + step + SIZE) % SIZE}`;
    const columns = Array.from({ length: 10 }, (_, column) => `c${index}_${column}!: string;`);
    return `export class ${at(0)} {
      id!: number; name!: string; ${columns.join(' ')}
      next!: Ref<${at(1)}>; far?: Ref<${at(7)}>; plain!: ${at(11)};
      previous = new Collection<${at(-1)}>(this); near = new Collection<${at(-7)}>(this); self?: Ref<${at(0)}>;
    }`;
  });
  return `
    import { Collection, type Ref } from '@mikro-orm/core';
    import { EntityGraph, type EntityGraphRepository } from 'nestjs-entity-graph';
    ${entities.join('\n')}`;
}

/** `use` once for every third entity of the model, with its name and a repository of it. */
export function useEntities(use: (entity: string) => string): string {
  return Array.from({ length: SIZE / 3 }, (_, index) => `E${index * 3}`)
    .map((entity) => `async function use${entity}(repository: EntityGraphRepository<${entity}>) { ${use(entity)} }`)
    .join('\n');
}
