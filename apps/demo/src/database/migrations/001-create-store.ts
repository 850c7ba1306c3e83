import { Migration } from '@mikro-orm/migrations';

/** Chinook's schema. */
export class CreateStore extends Migration {
  override up(): void {
    this.addSql(`
      create table artist (artist_id serial primary key, name text not null);
      create table genre (genre_id serial primary key, name text not null);
      create table media_type (media_type_id serial primary key, name text not null);
      create table playlist (playlist_id serial primary key, name text not null);

      create table album (
        album_id serial primary key,
        title text not null,
        artist_id int not null constraint album_artist_id_foreign references artist
      );
      create index album_artist_id_index on album (artist_id);

      create table track (
        track_id serial primary key,
        name text not null,
        album_id int constraint track_album_id_foreign references album on delete set null,
        media_type_id int not null constraint track_media_type_id_foreign references media_type,
        genre_id int constraint track_genre_id_foreign references genre on delete set null,
        composer text,
        milliseconds int not null,
        bytes int,
        unit_price numeric(10, 2) not null
      );
      create index track_album_id_index on track (album_id);
      create index track_media_type_id_index on track (media_type_id);
      create index track_genre_id_index on track (genre_id);

      create table playlist_track (
        playlist_id int constraint playlist_track_playlist_id_foreign
          references playlist on update cascade on delete cascade,
        track_id int constraint playlist_track_track_id_foreign
          references track on update cascade on delete cascade,
        primary key (playlist_id, track_id)
      );
      create index playlist_track_track_id_index on playlist_track (track_id);

      create table employee (
        employee_id serial primary key,
        last_name text not null,
        first_name text not null,
        title text,
        reports_to int constraint employee_reports_to_foreign references employee on delete set null,
        birth_date timestamp,
        hire_date timestamp,
        address text,
        city text,
        state text,
        country text,
        postal_code text,
        phone text,
        fax text,
        email text
      );
      create index employee_reports_to_index on employee (reports_to);

      create table customer (
        customer_id serial primary key,
        first_name text not null,
        last_name text not null,
        company text,
        address text,
        city text,
        state text,
        country text,
        postal_code text,
        phone text,
        fax text,
        email text not null,
        support_rep_id int constraint customer_support_rep_id_foreign references employee on delete set null
      );
      create index customer_support_rep_id_index on customer (support_rep_id);

      create table invoice (
        invoice_id serial primary key,
        customer_id int not null constraint invoice_customer_id_foreign references customer,
        invoice_date timestamp not null,
        billing_address text,
        billing_city text,
        billing_state text,
        billing_country text,
        billing_postal_code text,
        total numeric(10, 2) not null
      );
      create index invoice_customer_id_index on invoice (customer_id);

      create table invoice_line (
        invoice_line_id serial primary key,
        invoice_id int not null constraint invoice_line_invoice_id_foreign references invoice,
        track_id int not null constraint invoice_line_track_id_foreign references track,
        unit_price numeric(10, 2) not null,
        quantity int not null
      );
      create index invoice_line_invoice_id_index on invoice_line (invoice_id);
      create index invoice_line_track_id_index on invoice_line (track_id);
    `);
  }
}
