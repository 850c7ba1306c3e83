import { Collection } from '@mikro-orm/core';
import { Entity, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Track } from './track.entity.js';

@Entity()
export class MediaType {
  @PrimaryKey({ type: 'integer', fieldName: 'media_type_id' })
  id!: number;

  @Property({ type: 'text' })
  name!: string;

  @OneToMany(() => Track, (track) => track.mediaType)
  tracks = new Collection<Track>(this);
}
