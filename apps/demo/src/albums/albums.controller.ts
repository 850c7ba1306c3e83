import { InjectRepository } from '@mikro-orm/nestjs';
import { Controller, Get, Param, Query } from '@nestjs/common';
import { EntityGraph, EntityGraphRepository, UseEntityGraph } from 'nestjs-entity-graph';
import { ApiGraphResponse } from 'nestjs-entity-graph/openapi';
import { IdPipe } from '../http/id.pipe.js';
import { ApiPage, type Paging, PagingPipe, toPage } from '../http/paging.js';
import { Album } from './album.entity.js';

const AlbumSummary = EntityGraph.load(Album, { artist: true });
const AlbumDetail = EntityGraph.load(Album, { artist: true, tracks: true });
const AlbumChoices = EntityGraph.load(Album, ['artist', 'tracks.genre', 'tracks.mediaType']);

/** These handlers return entities, where the other controllers' return views. A client cannot tell the difference. */
@Controller('albums')
export class AlbumsController {
  constructor(@InjectRepository(Album) private readonly albums: EntityGraphRepository<Album>) {}

  @Get()
  @UseEntityGraph(AlbumSummary, { allow: AlbumChoices })
  @ApiPage()
  async list(@Query(PagingPipe) paging: Paging) {
    return toPage(await this.albums.findAndCount({}, paging));
  }

  @Get(':id')
  @UseEntityGraph(AlbumDetail, { allow: AlbumChoices })
  @ApiGraphResponse()
  get(@Param('id', IdPipe) id: number) {
    return this.albums.findOneOrFail(id);
  }
}
