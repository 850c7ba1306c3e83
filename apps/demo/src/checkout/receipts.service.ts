import { Injectable, Logger } from '@nestjs/common';
import type { Invoice } from '../invoices/invoice.entity.js';

/** A real store would send an email here. Like an email, a printed line cannot be rolled back. */
@Injectable()
export class ReceiptsService {
  private readonly logger = new Logger('Receipts');

  send({ id, total, customer }: Invoice): void {
    this.logger.log(`Invoice ${id} over ${total} for customer ${customer.id}`);
  }
}
