import { Migration } from '@mikro-orm/migrations';

export class AddAudit extends Migration {
  override up(): void {
    this.addSql(`
      create table audit_entry (
        audit_entry_id serial primary key,
        created_at timestamptz not null default now(),
        message text not null
      );
    `);
  }
}
