import { createRequire } from 'node:module';
import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';

/** `named`: output only where a graph names the property. */
export type Visibility = 'public' | 'named' | 'hidden';

interface TransformerStorage {
  getStrategy(target: object): 'excludeAll' | 'exposeAll' | 'none';
  findExcludeMetadata(target: object, name: string): TransformerRule | undefined;
  findExposeMetadata(target: object, name: string): TransformerRule | undefined;
}

interface TransformerRule {
  options?: { toClassOnly?: boolean; toPlainOnly?: boolean; groups?: string[] };
}

/** How far MikroORM's serializer or class-transformer would let a property out. A graph never goes further. */
export function visibilityOf(holder: EntityMetadata, name: string, prop: EntityProperty): Visibility {
  if (prop.hidden || (name.startsWith('_') && !prop.primary && !prop.accessor)) return 'hidden';

  const storage = transformerStorage();
  const exposure = storage?.findExposeMetadata(holder.class, name);
  if (appliesToOutput(storage?.findExcludeMetadata(holder.class, name))) return 'hidden';
  if (storage && excludesAll(storage, holder.class) && !appliesToOutput(exposure)) return 'hidden';
  return prop.groups?.length || exposure?.options?.groups?.length ? 'named' : 'public';
}

function appliesToOutput(rule: TransformerRule | undefined): boolean {
  return !!rule && (!rule.options?.toClassOnly || !!rule.options.toPlainOnly);
}

function excludesAll(storage: TransformerStorage, type: object | null): boolean {
  if (!type) return false;
  const strategy = storage.getStrategy(type);
  return strategy === 'none'
    ? excludesAll(storage, Object.getPrototypeOf(type) as object | null)
    : strategy === 'excludeAll';
}

let loaded: { storage?: TransformerStorage } | undefined;

/** class-transformer is an optional peer, and keeps its decorators' rules in a module that it does not re-export. */
function transformerStorage(): TransformerStorage | undefined {
  if (!loaded) {
    try {
      const module = createRequire(import.meta.url)('class-transformer/cjs/storage.js') as Record<string, unknown>;
      loaded = { storage: module.defaultMetadataStorage as TransformerStorage };
    } catch (error) {
      if ((error as { code?: string }).code !== 'MODULE_NOT_FOUND') throw error;
      loaded = {};
    }
  }
  return loaded.storage;
}
