import type { Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Track } from '../tracks/track.entity.js';
import { Invoice } from './invoice.entity.js';

@Entity()
export class InvoiceLine {
  @PrimaryKey({ type: 'integer', fieldName: 'invoice_line_id' })
  id!: number;

  @ManyToOne(() => Invoice, { fieldName: 'invoice_id', index: true })
  invoice!: Rel<Invoice>;

  @ManyToOne(() => Track, { fieldName: 'track_id', index: true })
  track!: Rel<Track>;

  @Property({ type: 'decimal', precision: 10, scale: 2 })
  unitPrice!: string;

  @Property({ type: 'integer' })
  quantity!: number;
}
