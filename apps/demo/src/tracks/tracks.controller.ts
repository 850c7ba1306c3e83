import { Controller, Get, Param, Query } from '@nestjs/common';
import { ApiQuery } from '@nestjs/swagger';
import { EntityGraph, UseEntityGraph } from 'nestjs-entity-graph';
import { ApiGraphResponse } from 'nestjs-entity-graph/openapi';
import { IdPipe } from '../http/id.pipe.js';
import { ApiPage, type Paging, PagingPipe, toPage } from '../http/paging.js';
import { TextPipe } from '../http/text.pipe.js';
import { Track } from './track.entity.js';
import { TrackRepository } from './track.repository.js';

const TrackSummary = EntityGraph.load(Track, { album: true });
const TrackDetail = EntityGraph.load(Track, ['album.artist', 'genre', 'mediaType']);
const TrackChoices = TrackDetail.with({ playlists: true });
const PriceListEntry = EntityGraph.fetch(Track, { name: true, unitPrice: true, album: { title: true } });

@Controller('tracks')
export class TracksController {
  constructor(private readonly tracks: TrackRepository) {}

  @Get()
  @UseEntityGraph(TrackSummary, { allow: TrackChoices })
  @ApiPage()
  @ApiQuery({ name: 'search', required: false })
  async list(@Query(PagingPipe) paging: Paging, @Query('search', TextPipe) search: string = '') {
    return toPage(await this.tracks.search(search, paging));
  }

  /** Every track, sent while it is read. */
  @Get('export')
  @UseEntityGraph(PriceListEntry)
  @ApiGraphResponse('list')
  export() {
    return this.tracks.views.stream({ orderBy: { id: 'asc' } });
  }

  @Get(':id')
  @UseEntityGraph(TrackDetail, { allow: TrackChoices })
  @ApiGraphResponse()
  get(@Param('id', IdPipe) id: number) {
    return this.tracks.views.findOneOrFail(id);
  }
}
