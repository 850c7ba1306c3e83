import { TransactionPropagation } from '@mikro-orm/core';
import { EntityManager } from '@mikro-orm/postgresql';
import { Injectable } from '@nestjs/common';
import { Transactional } from 'nestjs-entity-graph';
import { AuditEntry } from './audit-entry.entity.js';

@Injectable()
export class AuditService {
  constructor(private readonly em: EntityManager) {}

  /** Commits on its own, whatever becomes of the caller's transaction. */
  @Transactional({ propagation: TransactionPropagation.REQUIRES_NEW })
  async record(message: string): Promise<void> {
    this.em.create(AuditEntry, { message });
  }
}
