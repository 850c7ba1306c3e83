import { applyDecorators, type PipeTransform } from '@nestjs/common';
import { ApiQuery } from '@nestjs/swagger';
import { ApiGraphResponse } from 'nestjs-entity-graph/openapi';
import { wholeNumber } from './id.pipe.js';

const DEFAULT_LIMIT = 20;
const MAX_LIMIT = 500;

/** Finder options for one page. */
export interface Paging {
  readonly limit: number;
  readonly offset: number;
  readonly orderBy: { id: 'asc' };
}

export class PagingPipe implements PipeTransform<Record<string, unknown>, Paging> {
  transform({ limit, offset }: Record<string, unknown>): Paging {
    return {
      limit: limit === undefined ? DEFAULT_LIMIT : wholeNumber('limit', limit, 1, MAX_LIMIT),
      offset: offset === undefined ? 0 : wholeNumber('offset', offset, 0),
      orderBy: { id: 'asc' },
    };
  }
}

/** Documents the parameters and the response of a list. */
export function ApiPage(): MethodDecorator {
  const limit = { type: 'integer', minimum: 1, maximum: MAX_LIMIT, default: DEFAULT_LIMIT };
  return applyDecorators(
    ApiQuery({ name: 'limit', required: false, schema: limit }),
    ApiQuery({ name: 'offset', required: false, schema: { type: 'integer', minimum: 0, default: 0 } }),
    ApiGraphResponse('page'),
  );
}

/** The result of `findAndCount` as a response. */
export function toPage<Item>([items, total]: readonly [readonly Item[], number]) {
  return { items, total };
}
