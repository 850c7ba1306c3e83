import { BadRequestException, type PipeTransform } from '@nestjs/common';

const MAX_INT4 = 2 ** 31 - 1;

/** Like `ParseIntPipe`, which would let through numbers that PostgreSQL's `integer` cannot hold. */
export class IdPipe implements PipeTransform<unknown, number> {
  transform(value: unknown): number {
    return wholeNumber('id', value, 0);
  }
}

export function wholeNumber(name: string, value: unknown, min: number, max = MAX_INT4): number {
  const number = typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : NaN;
  if (number >= min && number <= max) return number;
  throw new BadRequestException(
    `${name} must be one whole number from ${min} to ${max}, not ${JSON.stringify(value)}.`,
  );
}
