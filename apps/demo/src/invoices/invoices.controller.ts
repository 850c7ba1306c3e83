import { Body, Controller, Get, Param, Put, Query } from '@nestjs/common';
import { EntityGraph, UseEntityGraph } from 'nestjs-entity-graph';
import { ApiGraphBody, ApiGraphResponse } from 'nestjs-entity-graph/openapi';
import { ApiStoreRules } from '../http/api-docs.js';
import { IdPipe } from '../http/id.pipe.js';
import { ApiPage, type Paging, PagingPipe, toPage } from '../http/paging.js';
import { totalOf } from './invoice-total.js';
import { Invoice } from './invoice.entity.js';
import { InvoiceRepository } from './invoice.repository.js';

const InvoiceChoices = EntityGraph.load(Invoice, ['customer', 'lines.track.album.artist', 'lines.track.genre']);

/** The customer and the total are not listed, so no request can write them. */
const InvoiceEdit = EntityGraph.fetch(Invoice, {
  invoiceDate: true,
  billingAddress: true,
  billingCity: true,
  billingState: true,
  billingCountry: true,
  billingPostalCode: true,
  lines: { track: true, unitPrice: true, quantity: true },
});

@Controller('invoices')
export class InvoicesController {
  constructor(private readonly invoices: InvoiceRepository) {}

  /** The route names no graph, so the repository's default graph is in force. */
  @Get()
  @UseEntityGraph({ allow: InvoiceChoices })
  @ApiPage()
  async list(@Query(PagingPipe) paging: Paging) {
    return toPage(await this.invoices.views.findAndCount({}, paging));
  }

  @Get(':id')
  @UseEntityGraph('Invoice.detail', { allow: InvoiceChoices })
  @ApiGraphResponse()
  get(@Param('id', IdPipe) id: number) {
    return this.invoices.views.findOneOrFail(id);
  }

  @Put(':id')
  @UseEntityGraph('Invoice.detail')
  @ApiGraphBody(InvoiceEdit)
  @ApiGraphResponse()
  @ApiStoreRules()
  async update(@Param('id', IdPipe) id: number, @Body() body: unknown) {
    const invoice = await this.invoices.mergeGraph(id, body, InvoiceEdit);
    // A merge loads the lines only if the body has some.
    await this.invoices.loadGraph(invoice, InvoiceEdit);
    invoice.total = totalOf(invoice.lines.getItems());
    return invoice;
  }
}
