import { IsolationLevel } from '@mikro-orm/core';
import { Injectable, UnprocessableEntityException } from '@nestjs/common';
import { EntityGraph, Transactional, Transactions } from 'nestjs-entity-graph';
import { toCents, totalOf } from '../invoices/invoice-total.js';
import { Invoice } from '../invoices/invoice.entity.js';
import { InvoiceRepository } from '../invoices/invoice.repository.js';
import { AuditService } from './audit.service.js';
import { ReceiptsService } from './receipts.service.js';

/** What a buyer chooses. The prices, the date and the address are the store's to set. */
export const Order = EntityGraph.fetch(Invoice, { customer: true, lines: { track: true, quantity: true } });

const Pricing = EntityGraph.load(Invoice, { customer: true, lines: { track: true } });
const Spending = EntityGraph.fetch(Invoice, { total: true });

const DAILY_LIMIT = 100;
const DAY_MS = 24 * 60 * 60 * 1000;

@Injectable()
export class CheckoutService {
  constructor(
    private readonly invoices: InvoiceRepository,
    private readonly transactions: Transactions,
    private readonly audit: AuditService,
    private readonly receipts: ReceiptsService,
  ) {}

  /** Two orders at once could each stay under the daily limit. PostgreSQL then fails one, and it runs again. */
  @Transactional({ isolationLevel: IsolationLevel.SERIALIZABLE, retries: 10 })
  async checkOut(order: unknown): Promise<Invoice> {
    const invoice = await this.invoices.createGraph(order, Order);
    await this.invoices.loadGraph(invoice, Pricing);

    const { customer, lines } = invoice;
    for (const line of lines) line.unitPrice = line.track.unitPrice;
    this.invoices.assign(invoice, {
      invoiceDate: new Date(),
      billingAddress: customer.address,
      billingCity: customer.city,
      billingState: customer.state,
      billingCountry: customer.country,
      billingPostalCode: customer.postalCode,
      total: totalOf(lines.getItems()),
    });

    await this.checkDailyLimit(invoice);
    this.transactions.afterCommit(() => this.receipts.send(invoice));
    return invoice;
  }

  private async checkDailyLimit({ customer, total }: Invoice): Promise<void> {
    await this.invoices.getEntityManager().flush();
    const lastDay = { customer, invoiceDate: { $gt: new Date(Date.now() - DAY_MS) } };
    const recent = await this.invoices.views.find(lastDay, Spending);
    if (recent.reduce((cents, invoice) => cents + toCents(invoice.total), 0) <= DAILY_LIMIT * 100) return;

    const refusal = `An order of ${total} would take customer ${customer.id} over the limit of ${DAILY_LIMIT} a day.`;
    // Recording it right here would work too, but a burst of refusals would each wait for a second connection.
    this.transactions.afterRollback(() => this.audit.record(refusal));
    throw new UnprocessableEntityException(refusal);
  }
}
