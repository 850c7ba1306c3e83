export type Root = 'Album' | 'Invoice' | 'Track' | 'Customer' | 'Playlist';

/** The relations to load, each with those of its target. */
export interface Relations {
  readonly [name: string]: Relations;
}

/** One root, with a key from 1 to `ids`, or else the `first` roots in key order. */
export type Workload = {
  readonly name: string;
  readonly root: Root;
  readonly relations: Relations;
} & ({ readonly ids: number; readonly first?: never } | { readonly first: number; readonly ids?: never });

export const WORKLOADS: readonly Workload[] = [
  { name: 'by-id', root: 'Album', ids: 347, relations: { artist: {} } },
  {
    name: 'detail',
    root: 'Invoice',
    ids: 412,
    relations: { customer: {}, lines: { track: { album: { artist: {} }, genre: {} } } },
  },
  { name: 'page', root: 'Album', first: 50, relations: { artist: {}, tracks: { genre: {}, mediaType: {} } } },
  { name: 'siblings', root: 'Track', first: 100, relations: { invoiceLines: {}, playlists: {} } },
  { name: 'deep', root: 'Customer', first: 20, relations: { invoices: { lines: { track: {} } } } },
  { name: 'large', root: 'Playlist', ids: 1, relations: { tracks: { album: { artist: {} } } } },
];

/** The key for the nth call. Striding by a prime reaches every key, and spreads the keys of a short run. */
export function idFor({ ids = 1 }: Workload, call: number): number {
  return 1 + ((call * 101) % ids);
}

export function pathsOf(relations: Relations): string[] {
  return Object.entries(relations).flatMap(([name, below]) => [
    name,
    ...pathsOf(below).map((path) => `${name}.${path}`),
  ]);
}
