/** Chinook as every contender maps it: no versions, hooks or default graphs. Each key is `id`, in `<table>_id`. */
export const CHINOOK: Record<string, Table> = {
  Artist: { columns: { name: 'text' } },
  Genre: { columns: { name: 'text' } },
  MediaType: { columns: { name: 'text' } },
  Album: {
    columns: { title: 'text' },
    toOne: { artist: 'Artist' },
    toMany: { tracks: 'Track' },
  },
  Track: {
    columns: { name: 'text', composer: 'text', milliseconds: 'integer', bytes: 'integer', unitPrice: 'numeric' },
    toOne: { album: 'Album', mediaType: 'MediaType', genre: 'Genre' },
    toMany: { invoiceLines: 'InvoiceLine' },
    manyToMany: { playlists: 'Playlist' },
  },
  Playlist: { columns: { name: 'text' }, manyToMany: { tracks: 'Track' } },
  Customer: {
    columns: texts('firstName lastName company address city state country postalCode phone fax email'),
    toMany: { invoices: 'Invoice' },
  },
  Invoice: {
    columns: {
      invoiceDate: 'timestamp',
      ...texts('billingAddress billingCity billingState billingCountry billingPostalCode'),
      total: 'numeric',
    },
    toOne: { customer: 'Customer' },
    toMany: { lines: 'InvoiceLine' },
  },
  InvoiceLine: {
    columns: { unitPrice: 'numeric', quantity: 'integer' },
    toOne: { invoice: 'Invoice', track: 'Track' },
  },
};

export type ColumnType = 'text' | 'integer' | 'numeric' | 'timestamp';

/** Relations name their target. A to-one is named after it, so `Album.tracks` is the inverse of `Track.album`. */
export interface Table {
  readonly columns: Record<string, ColumnType>;
  readonly toOne?: Record<string, string>;
  readonly toMany?: Record<string, string>;
  readonly manyToMany?: Record<string, string>;
}

export const PIVOT = { table: 'playlist_track', owner: 'Playlist', owningSide: 'tracks', inverseSide: 'playlists' };

const NULLABLE = /^(composer|bytes|album|genre|company|address|city|state|country|postalCode|phone|fax|billing.*)$/;

export const isNullable = (property: string): boolean => NULLABLE.test(property);
export const sqlName = (name: string): string => name.replace(/(?<=.)[A-Z]/g, '_$&').toLowerCase();
export const keyColumn = (entity: string): string => `${sqlName(entity)}_id`;
export const propertyName = (entity: string): string => entity[0]!.toLowerCase() + entity.slice(1);

export function targetOf(entity: string, relation: string): string {
  const { toOne, toMany, manyToMany } = CHINOOK[entity]!;
  return { ...toOne, ...toMany, ...manyToMany }[relation]!;
}

export function mapValues<From, To>(
  record: Record<string, From> | undefined,
  convert: (value: From, name: string) => To,
): Record<string, To> {
  return Object.fromEntries(Object.entries(record ?? {}).map(([name, value]) => [name, convert(value, name)]));
}

function texts(names: string): Record<string, ColumnType> {
  return Object.fromEntries(names.split(' ').map((name) => [name, 'text']));
}
