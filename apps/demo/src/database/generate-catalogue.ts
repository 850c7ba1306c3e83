import { type Catalogue, COLUMNS, type Table, TABLES } from './catalogue.js';

export interface CatalogueSize {
  readonly artists: number;
  readonly albums: number;
  readonly tracks: number;
  readonly playlists: number;
  /** On average. */
  readonly tracksPerPlaylist: number;
  readonly customers: number;
  readonly invoices: number;
}

type Row = (string | number | null)[];

const SMALL = {
  artists: 20,
  albums: 36,
  tracks: 300,
  playlists: 6,
  tracksPerPlaylist: 15,
  customers: 16,
  invoices: 60,
};

const ADJECTIVES = ['Velvet', 'Electric', 'Quiet', 'Golden', 'Paper', 'Northern', 'Hollow', 'Neon', 'Slow', 'Café'];
const NOUNS = [
  'Harbour',
  'Lantern',
  'Orchard',
  'Signal',
  'Tide',
  'Meadow',
  'Comet',
  'Engine',
  'Window',
  'Fjord',
  'Kite',
];
const FIRST_NAMES = ['Ada', 'Björn', 'Chloé', 'Dario', 'Emi', 'Farid', 'Greta', 'Hugo', 'Inês', 'Jonas', 'Kaja'];
const LAST_NAMES = ['Alder', 'Birch', 'Cedar', 'Elm', 'Hazel', 'Larch', 'Maple', "O'Pine", 'Rowan'];
const GENRES = ['Rock', 'Jazz', 'Folk', 'Electronic', 'Classical', 'Soul'];
const MEDIA_TYPES = ['MP3', 'AAC', 'FLAC'];
const CITIES = [
  ['Oslo', null, 'Norway'],
  ['São Paulo', 'SP', 'Brazil'],
  ['Montréal', 'QC', 'Canada'],
  ['Kraków', null, 'Poland'],
  ['Lisbon', null, 'Portugal'],
];
const EMPLOYEES = 8;

/** A catalogue of invented music and people. The same size always gives the same data. */
export function generateCatalogue(size: CatalogueSize = SMALL): Catalogue {
  const upTo = seededDice();
  const pick = <T>(items: T[]): T => items[upTo(items.length) - 1]!;
  const title = () => `${pick(ADJECTIVES)} ${pick(NOUNS)}`;
  const person = () => `${pick(FIRST_NAMES)} ${pick(LAST_NAMES)}`;
  const address = (): Row => [`${upTo(200)} ${pick(NOUNS)} Street`, ...pick(CITIES), String(10_000 + upTo(80_000))];
  const someTracks = (count: number) => [...new Set(rows(count, () => upTo(size.tracks)))];
  const centsOf = (track: number) => (track % 12 === 0 ? 199 : 99);

  const addresses = rows(size.customers, address);
  const purchases = rows(size.invoices, () => someTracks(1 + upTo(8)));
  const tables: Record<Table, Row[]> = {
    artist: rows(size.artists, (id) => [id, `The ${title()}s`]),
    album: rows(size.albums, (id) => [id, title(), id <= 2 ? 1 : upTo(size.artists)]),
    genre: GENRES.map((name, index) => [index + 1, name]),
    media_type: MEDIA_TYPES.map((name, index) => [index + 1, name]),
    track: rows(size.tracks, (id) => {
      const album = Math.ceil((id * size.albums) / size.tracks);
      const composer = upTo(4) === 1 ? null : `${person()}, ${person()}`;
      const milliseconds = 120_000 + upTo(240_000);
      const [mediaType, genre] = [1 + (album % MEDIA_TYPES.length), 1 + (album % GENRES.length)];
      return [id, title(), album, mediaType, genre, composer, milliseconds, milliseconds * 32, centsOf(id) / 100];
    }),
    playlist: rows(size.playlists, (id) => [id, `${title()} Mix`]),
    playlist_track: rows(size.playlists, (id) =>
      someTracks(upTo(2 * size.tracksPerPlaylist)).map((track) => [id, track]),
    ).flat(),
    employee: rows(EMPLOYEES, (id) => {
      const [job, boss] = id === 1 ? ['General Manager', null] : ['Support Agent', Math.floor(id / 2)];
      const dates = [day(1980, upTo(5000)), day(2020, upTo(1000))];
      return [
        id,
        pick(LAST_NAMES),
        pick(FIRST_NAMES),
        job,
        boss,
        ...dates,
        ...address(),
        null,
        null,
        email('staff', id),
      ];
    }),
    customer: addresses.map((home, index) => {
      const names = [pick(FIRST_NAMES), pick(LAST_NAMES), upTo(4) === 1 ? `${title()} Ltd` : null];
      return [index + 1, ...names, ...home, null, null, email('customer', index + 1), 1 + upTo(EMPLOYEES - 1)];
    }),
    invoice: purchases.map((tracks, index) => {
      const customer = index % size.customers;
      const cents = tracks.reduce((sum, track) => sum + centsOf(track), 0);
      return [index + 1, customer + 1, day(2024, index), ...addresses[customer]!, cents / 100];
    }),
    invoice_line: purchases
      .flatMap((tracks, index) => tracks.map((track) => [index + 1, track, centsOf(track) / 100, 1]))
      .map((line, index) => [index + 1, ...line]),
  };
  return Object.fromEntries(TABLES.map((table) => [table, toCsv(table, tables[table])])) as Catalogue;
}

function rows<T>(count: number, row: (id: number) => T): T[] {
  return Array.from({ length: count }, (_, index) => row(index + 1));
}

/** Gives whole numbers from 1 to `sides`, by Lehmer's generator. */
function seededDice(): (sides: number) => number {
  let state = 2024;
  return (sides) => {
    state = (state * 48_271) % 2_147_483_647;
    return 1 + (state % sides);
  };
}

function day(year: number, daysLater: number): string {
  return new Date(Date.UTC(year, 0, 1 + daysLater)).toISOString().slice(0, 10);
}

function email(role: string, id: number): string {
  return `${role}${id}@example.com`;
}

function toCsv(table: Table, data: Row[]): string {
  const cell = (value: Row[number]) => (typeof value === 'string' ? `"${value.replaceAll('"', '""')}"` : (value ?? ''));
  return [COLUMNS[table].replaceAll(' ', ''), ...data.map((row) => row.map(cell).join(','))].join('\n');
}
