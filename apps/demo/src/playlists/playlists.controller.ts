import { LockMode } from '@mikro-orm/core';
import { InjectRepository } from '@mikro-orm/nestjs';
import { Body, Controller, Get, Param, Post, Put, Query } from '@nestjs/common';
import { EntityGraph, EntityGraphRepository, UseEntityGraph } from 'nestjs-entity-graph';
import { ApiGraphBody, ApiGraphResponse } from 'nestjs-entity-graph/openapi';
import { IdPipe } from '../http/id.pipe.js';
import { ApiPage, type Paging, PagingPipe, toPage } from '../http/paging.js';
import { Playlist } from './playlist.entity.js';

const PlaylistSummary = EntityGraph.load(Playlist, { $count: ['tracks'] });
const PlaylistDetail = EntityGraph.fetch(Playlist, { name: true, tracks: { name: true, milliseconds: true } });
const PlaylistChoices = EntityGraph.load(Playlist, ['tracks.album.artist', 'tracks.genre']);

/** `tracks: true` lets a request choose the tracks, but not change them. */
const PlaylistEdit = EntityGraph.fetch(Playlist, { name: true, tracks: true });

@Controller('playlists')
export class PlaylistsController {
  constructor(@InjectRepository(Playlist) private readonly playlists: EntityGraphRepository<Playlist>) {}

  @Get()
  @UseEntityGraph(PlaylistSummary)
  @ApiPage()
  async list(@Query(PagingPipe) paging: Paging) {
    return toPage(await this.playlists.views.findAndCount({}, paging));
  }

  @Get(':id')
  @UseEntityGraph(PlaylistDetail, { allow: PlaylistChoices })
  @ApiGraphResponse()
  get(@Param('id', IdPipe) id: number) {
    return this.playlists.views.findOneOrFail(id);
  }

  @Post()
  @UseEntityGraph(PlaylistDetail)
  @ApiGraphBody(PlaylistEdit)
  @ApiGraphResponse()
  create(@Body() body: unknown) {
    return this.playlists.createGraph(body, PlaylistEdit);
  }

  @Put(':id')
  @UseEntityGraph(PlaylistDetail)
  @ApiGraphBody(PlaylistEdit)
  @ApiGraphResponse()
  async update(@Param('id', IdPipe) id: number, @Body() body: unknown) {
    // A playlist has no version, so edits take turns and the last one wins.
    const playlist = await this.playlists.findOneOrFail(id, { lockMode: LockMode.PESSIMISTIC_WRITE });
    return this.playlists.mergeGraph(playlist, body, PlaylistEdit);
  }
}
