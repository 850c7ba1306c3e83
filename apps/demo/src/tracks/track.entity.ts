import { Collection, EntityRepositoryType, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Album } from '../albums/album.entity.js';
import { InvoiceLine } from '../invoices/invoice-line.entity.js';
import { Playlist } from '../playlists/playlist.entity.js';
import { Genre } from './genre.entity.js';
import { MediaType } from './media-type.entity.js';
import { TrackRepository } from './track.repository.js';

@Entity({ repository: () => TrackRepository })
export class Track {
  [EntityRepositoryType]?: TrackRepository;

  @PrimaryKey({ type: 'integer', fieldName: 'track_id' })
  id!: number;

  @Property({ type: 'text' })
  name!: string;

  @ManyToOne(() => Album, { fieldName: 'album_id', nullable: true, index: true })
  album!: Rel<Album> | null;

  @ManyToOne(() => MediaType, { fieldName: 'media_type_id', index: true })
  mediaType!: Rel<MediaType>;

  @ManyToOne(() => Genre, { fieldName: 'genre_id', nullable: true, index: true })
  genre!: Rel<Genre> | null;

  @Property({ type: 'text', nullable: true })
  composer!: string | null;

  @Property({ type: 'integer' })
  milliseconds!: number;

  @Property({ type: 'integer', nullable: true })
  bytes!: number | null;

  @Property({ type: 'decimal', precision: 10, scale: 2 })
  unitPrice!: string;

  @ManyToMany(() => Playlist, (playlist) => playlist.tracks)
  playlists = new Collection<Playlist>(this);

  @OneToMany(() => InvoiceLine, (line) => line.track)
  invoiceLines = new Collection<InvoiceLine>(this);
}
