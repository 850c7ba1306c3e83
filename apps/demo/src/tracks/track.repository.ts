import { type EntityGraph, EntityGraphRepository } from 'nestjs-entity-graph';
import type { Paging } from '../http/paging.js';
import type { Track } from './track.entity.js';

export class TrackRepository extends EntityGraphRepository<Track> {
  /** The tracks with `text` in their name or composer. Without `graph` it follows the graph in force. */
  search(text: string, paging: Paging, graph?: EntityGraph<Track>) {
    const contains = { $ilike: `%${text.replace(/[\\%_]/g, '\\$&')}%` };
    return this.views.findAndCount({ $or: [{ name: contains }, { composer: contains }] }, paging, graph);
  }
}
