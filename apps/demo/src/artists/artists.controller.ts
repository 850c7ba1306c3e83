import { InjectRepository } from '@mikro-orm/nestjs';
import { Controller, Get, Param, Query } from '@nestjs/common';
import { EntityGraph, EntityGraphRepository, UseEntityGraph } from 'nestjs-entity-graph';
import { ApiGraphResponse } from 'nestjs-entity-graph/openapi';
import { IdPipe } from '../http/id.pipe.js';
import { ApiPage, type Paging, PagingPipe, toPage } from '../http/paging.js';
import { Artist } from './artist.entity.js';

const ArtistSummary = EntityGraph.load(Artist, { $count: ['albums'] });
const ArtistDetail = EntityGraph.load(Artist, { albums: { $orderBy: { title: 'asc' }, $count: ['tracks'] } });
const ArtistChoices = EntityGraph.load(Artist, ['albums.tracks.genre']);

@Controller('artists')
export class ArtistsController {
  constructor(@InjectRepository(Artist) private readonly artists: EntityGraphRepository<Artist>) {}

  @Get()
  @UseEntityGraph(ArtistSummary, { allow: ArtistChoices })
  @ApiPage()
  async list(@Query(PagingPipe) paging: Paging) {
    return toPage(await this.artists.views.findAndCount({}, paging));
  }

  @Get(':id')
  @UseEntityGraph(ArtistDetail, { allow: ArtistChoices })
  @ApiGraphResponse()
  get(@Param('id', IdPipe) id: number) {
    return this.artists.views.findOneOrFail(id);
  }
}
