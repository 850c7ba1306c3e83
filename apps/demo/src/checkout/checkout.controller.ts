import { InjectRepository } from '@mikro-orm/nestjs';
import { Body, Controller, Get, Post, Query } from '@nestjs/common';
import { EntityGraph, EntityGraphRepository, UseEntityGraph } from 'nestjs-entity-graph';
import { ApiGraphBody, ApiGraphResponse } from 'nestjs-entity-graph/openapi';
import { ApiStoreRules } from '../http/api-docs.js';
import { ApiPage, type Paging, PagingPipe, toPage } from '../http/paging.js';
import { AuditEntry } from './audit-entry.entity.js';
import { CheckoutService, Order } from './checkout.service.js';

@Controller('checkout')
export class CheckoutController {
  constructor(
    private readonly checkout: CheckoutService,
    @InjectRepository(AuditEntry) private readonly auditEntries: EntityGraphRepository<AuditEntry>,
  ) {}

  /** The service opens the transaction, so that a job or a script gets the same one. */
  @Post()
  @UseEntityGraph('Invoice.detail', { transaction: false })
  @ApiGraphBody(Order)
  @ApiGraphResponse()
  @ApiStoreRules()
  checkOut(@Body() order: unknown) {
    return this.checkout.checkOut(order);
  }

  @Get('audit')
  @UseEntityGraph(EntityGraph.load(AuditEntry))
  @ApiPage()
  async audit(@Query(PagingPipe) paging: Paging) {
    return toPage(await this.auditEntries.views.findAndCount({}, paging));
  }
}
