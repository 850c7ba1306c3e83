import { Collection } from '@mikro-orm/core';
import { Entity, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Album } from '../albums/album.entity.js';

@Entity()
export class Artist {
  @PrimaryKey({ type: 'integer', fieldName: 'artist_id' })
  id!: number;

  @Property({ type: 'text' })
  name!: string;

  @OneToMany(() => Album, (album) => album.artist)
  albums = new Collection<Album>(this);
}
