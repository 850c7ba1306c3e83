import { Migration } from '@mikro-orm/migrations';

export class AddInvoiceVersion extends Migration {
  override up(): void {
    this.addSql('alter table invoice add column version int not null default 1');
  }
}
