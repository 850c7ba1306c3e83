import { Collection } from '@mikro-orm/core';
import { Entity, ManyToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Track } from '../tracks/track.entity.js';

@Entity()
export class Playlist {
  @PrimaryKey({ type: 'integer', fieldName: 'playlist_id' })
  id!: number;

  @Property({ type: 'text' })
  name!: string;

  @ManyToMany(() => Track, (track) => track.playlists, {
    owner: true,
    pivotTable: 'playlist_track',
    joinColumn: 'playlist_id',
    inverseJoinColumn: 'track_id',
  })
  tracks = new Collection<Track>(this);
}
