import { Collection } from '@mikro-orm/core';
import { Entity, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Track } from './track.entity.js';

@Entity()
export class Genre {
  @PrimaryKey({ type: 'integer', fieldName: 'genre_id' })
  id!: number;

  @Property({ type: 'text' })
  name!: string;

  @OneToMany(() => Track, (track) => track.genre)
  tracks = new Collection<Track>(this);
}
