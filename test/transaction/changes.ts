import { serialize } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import { Account, type Bank, Card, Entry, Tag } from './bank.js';

interface Loaded {
  ann: Account;
  bob: Account;
  tags: Tag[];
}

/** Every kind of change that a flush would write. */
export const CHANGES: Record<string, (loaded: Loaded, em: EntityManager) => unknown> = {
  'a column': ({ ann }) => (ann.balance += 1),
  'a versioned row': ({ ann }) => (ann.entries[0].amount = 0),
  'JSON, in place': ({ ann }) => ann.settings!.limits.push(2),
  'an embeddable, in place': ({ ann }) => (ann.address!.city = 'Bergen'),
  'an embeddable, cleared': ({ ann }) => (ann.address = null as any),
  'a link': ({ ann, bob }) => (ann.entries[0].account = bob),
  'a new member': ({ ann }, em) => em.create(Entry, { account: ann, amount: 5 }),
  'a new one-to-one': ({ ann }, em) => em.create(Card, { account: ann }),
  'an orphan': ({ ann }) => ann.entries.remove(ann.entries[0]),
  'a removal': ({ ann }, em) => em.remove(ann.entries[1]),
  'a many-to-many link': ({ ann, tags }) => ann.tags.set([tags[1]]),
  'a many-to-many link, from the inverse side': ({ bob, tags }) => tags[0].accounts.add(bob),
  'a member that only a cascade finds': ({ ann }) =>
    ann.entries.addWithoutPropagation(Object.assign(new Entry(), { amount: 5, account: ann })),
};

export async function load(em: EntityManager): Promise<Loaded> {
  const [ann, bob] = await em.findAll(Account, {
    populate: ['entries', 'tags', 'card'],
    orderBy: { id: 1, entries: { id: 1 } },
  });
  return { ann, bob, tags: await em.findAll(Tag, { populate: ['accounts'], orderBy: { id: 1 } }) };
}

/** What is in memory. */
export function picture({ ann, bob, tags }: Loaded): string {
  return JSON.stringify(
    [ann, bob, ...tags].map((entity) =>
      serialize(entity, { populate: ['entries', 'tags', 'card', 'accounts'] as any }),
    ),
  );
}

/** What is committed, less the generated keys, which a rollback uses up. */
export async function dump(bank: Pick<Bank, 'sql'>): Promise<unknown[]> {
  const tables = ['account', 'entry', 'account_tags', 'card'];
  const rows = tables.map((table) => `select '${table}' as name, to_jsonb(t) - 'id' as row from ${table} t`);
  return bank.sql(`${rows.join(' union all ')} order by 1, 2`);
}
