import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';
import { visibilityOf } from '../../plan/visibility.js';
import { isPlainData, isPlainObject } from '../../view/plain-data.js';

/** An `accessor` is not hidden for its name, so this leaves class-transformer's rules alone to decide. */
const UNMAPPED = { accessor: 'accessor' } as EntityProperty;

/** The items as JSON, between commas. No interceptor sees a streamed item, so `@Exclude()` is honoured here. */
export function stringifyItems(items: readonly unknown[]): string {
  return (isPlainData(items) ? JSON.stringify(items) : JSON.stringify(items, withoutExcluded)).slice(1, -1);
}

function withoutExcluded(this: object, key: string, value: unknown): unknown {
  if (Array.isArray(this) || isPlainObject(this)) return value;
  const holder = { class: this.constructor } as EntityMetadata;
  return visibilityOf(holder, key, UNMAPPED) === 'public' ? value : undefined;
}
