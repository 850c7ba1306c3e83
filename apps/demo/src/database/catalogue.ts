const CONTACT = 'address, city, state, country, postal_code, phone, fax, email';

/** The columns of each of Chinook's CSV files. A table comes after those that it refers to. */
export const COLUMNS = {
  artist: 'artist_id, name',
  album: 'album_id, title, artist_id',
  genre: 'genre_id, name',
  media_type: 'media_type_id, name',
  track: 'track_id, name, album_id, media_type_id, genre_id, composer, milliseconds, bytes, unit_price',
  playlist: 'playlist_id, name',
  playlist_track: 'playlist_id, track_id',
  employee: `employee_id, last_name, first_name, title, reports_to, birth_date, hire_date, ${CONTACT}`,
  customer: `customer_id, first_name, last_name, company, ${CONTACT}, support_rep_id`,
  invoice:
    'invoice_id, customer_id, invoice_date, billing_address, billing_city, billing_state, billing_country, ' +
    'billing_postal_code, total',
  invoice_line: 'invoice_line_id, invoice_id, track_id, unit_price, quantity',
};

export type Table = keyof typeof COLUMNS;

export const TABLES = Object.keys(COLUMNS) as Table[];

/** All of the store's data: for each table, CSV text with a header. */
export type Catalogue = Record<Table, string>;
