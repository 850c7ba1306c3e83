import { type ArgumentMetadata, BadRequestException, type PipeTransform } from '@nestjs/common';

/** An optional query parameter with text that PostgreSQL can compare. */
export class TextPipe implements PipeTransform<unknown, string | undefined> {
  transform(value: unknown, { data: name }: ArgumentMetadata): string | undefined {
    if (value === undefined) return undefined;
    if (typeof value !== 'string') throw new BadRequestException(`${name} must be given once.`);
    // The query parser puts U+FFFD in the place of bytes that are not UTF-8.
    if (/[\0\uFFFD]/.test(value)) throw new BadRequestException(`${name} must be UTF-8 text without NUL characters.`);
    return value.trim() || undefined;
  }
}
