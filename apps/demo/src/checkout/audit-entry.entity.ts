import type { Opt } from '@mikro-orm/core';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';

@Entity()
export class AuditEntry {
  @PrimaryKey({ type: 'integer', fieldName: 'audit_entry_id' })
  id!: number;

  @Property({ type: 'datetime', defaultRaw: 'now()' })
  createdAt!: Date & Opt;

  @Property({ type: 'text' })
  message!: string;
}
