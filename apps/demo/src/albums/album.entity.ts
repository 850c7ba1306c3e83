import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Artist } from '../artists/artist.entity.js';
import { Track } from '../tracks/track.entity.js';

@Entity()
export class Album {
  @PrimaryKey({ type: 'integer', fieldName: 'album_id' })
  id!: number;

  @Property({ type: 'text' })
  title!: string;

  @ManyToOne(() => Artist, { fieldName: 'artist_id', index: true })
  artist!: Rel<Artist>;

  @OneToMany(() => Track, (track) => track.album)
  tracks = new Collection<Track>(this);
}
