import { isUtf8 } from 'node:buffer';
import { BadRequestException, UnsupportedMediaTypeException } from '@nestjs/common';
import { json, type NextFunction, type Request, type Response } from 'express';

/** Takes bodies as JSON in UTF-8 only. By default other types are ignored, and bad bytes become U+FFFD. */
export const strictJsonBodies = [requireJson, json({ verify: checkBytes })];

function requireJson(request: Request, _response: Response, next: NextFunction): void {
  if (request.is('application/json') === false && request.headers['content-length'] !== '0') {
    throw new UnsupportedMediaTypeException('Send the body as JSON, with "Content-Type: application/json".');
  }
  next();
}

function checkBytes(_request: unknown, _response: unknown, body: Buffer, charset: string): void {
  if (charset !== 'utf-8') throw new UnsupportedMediaTypeException(`Send the body as UTF-8, not as ${charset}.`);
  // The parser would read it as {}, which is a valid edit that changes nothing.
  if (body.length === 0) throw new BadRequestException('The body is empty.');
  // UTF-16 without a byte-order mark can be valid UTF-8, but it has NUL bytes, which JSON never has.
  if (!isUtf8(body) || body.includes(0)) throw new BadRequestException('The body is not UTF-8. Save it as UTF-8.');
}
