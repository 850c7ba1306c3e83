import { EntityManager } from '@mikro-orm/postgresql';
import { BadRequestException, Controller, Get, Query, Req } from '@nestjs/common';
import { ApiExcludeController } from '@nestjs/swagger';
import type { Request } from 'express';
import { recordStatements } from 'nestjs-entity-graph/testing';
import { TextPipe } from '../http/text.pipe.js';

@ApiExcludeController()
@Controller('explorer')
export class ExplorerController {
  constructor(private readonly em: EntityManager) {}

  /** Sends a GET to this very server, and tells what it answered and which statements that took. */
  @Get('trace')
  async trace(@Query('path', TextPipe) path: string | undefined, @Req() { socket }: Request) {
    const url = path?.startsWith('/') && new URL(`http://127.0.0.1:${socket.localPort}${path}`);
    if (!url || /^\/+explorer/i.test(url.pathname)) {
      throw new BadRequestException('path must be a route of the store, such as /invoices/1.');
    }

    const send = async () => {
      const start = performance.now();
      const response = await fetch(url, { redirect: 'manual' });
      return { status: response.status, body: await response.text(), tookMs: performance.now() - start };
    };
    const { result, statements } = await recordStatements(this.em, send, { transactionControl: true });
    return { ...result, statements };
  }
}
