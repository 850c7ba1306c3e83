import { InjectRepository } from '@mikro-orm/nestjs';
import { Controller, Get, Param, Query } from '@nestjs/common';
import { EntityGraph, EntityGraphRepository, UseEntityGraph } from 'nestjs-entity-graph';
import { ApiGraphResponse } from 'nestjs-entity-graph/openapi';
import { IdPipe } from '../http/id.pipe.js';
import { ApiPage, type Paging, PagingPipe, toPage } from '../http/paging.js';
import { Customer } from './customer.entity.js';
import { Employee } from './employee.entity.js';

/** A fragment: all that a client may learn about an employee. */
const BusinessCard = EntityGraph.fetch(Employee, ['firstName', 'lastName', 'title', 'email']);

const CustomerSummary = EntityGraph.load(Customer);
const CustomerDetail = EntityGraph.load(Customer, { supportRep: BusinessCard, invoices: true });
const CustomerChoices = CustomerDetail.with(['invoices.lines.track.album.artist']);

@Controller('customers')
export class CustomersController {
  constructor(@InjectRepository(Customer) private readonly customers: EntityGraphRepository<Customer>) {}

  @Get()
  @UseEntityGraph(CustomerSummary, { allow: CustomerChoices })
  @ApiPage()
  async list(@Query(PagingPipe) paging: Paging) {
    return toPage(await this.customers.views.findAndCount({}, paging));
  }

  @Get(':id')
  @UseEntityGraph(CustomerDetail, { allow: CustomerChoices })
  @ApiGraphResponse()
  get(@Param('id', IdPipe) id: number) {
    return this.customers.views.findOneOrFail(id);
  }
}
