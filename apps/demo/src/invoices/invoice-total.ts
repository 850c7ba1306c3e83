import { UnprocessableEntityException } from '@nestjs/common';
import type { InvoiceLine } from './invoice-line.entity.js';

const MAX_QUANTITY = 1000;
const MAX_TOTAL = 1_000_000;

/** Checks the store's rules for lines, which are beyond what a graph checks, and adds them up. */
export function totalOf(lines: readonly InvoiceLine[]): string {
  if (lines.length === 0) throw new UnprocessableEntityException('An invoice needs at least one line.');

  let cents = 0;
  for (const { track, quantity, unitPrice } of lines) {
    if (quantity < 1 || quantity > MAX_QUANTITY) {
      throw new UnprocessableEntityException(`The quantity of track ${track.id} must be from 1 to ${MAX_QUANTITY}.`);
    }
    if (Number(unitPrice) < 0) {
      throw new UnprocessableEntityException(`The unitPrice of track ${track.id} must not be negative.`);
    }
    cents += toCents(unitPrice) * quantity;
  }
  if (cents > MAX_TOTAL * 100) throw new UnprocessableEntityException(`The total must not be over ${MAX_TOTAL}.`);
  return (cents / 100).toFixed(2);
}

export function toCents(amount: string): number {
  return Math.round(Number(amount) * 100);
}
