import type { ServerResponse } from 'node:http';
import { BadRequestException, ConflictException, type HttpException, NotFoundException } from '@nestjs/common';
import { chooseByQuery } from '../choice/query-choice.js';
import type { ClientError } from './client-error.js';
import { HttpItemSink } from './http-item-sink.js';
import type { Transport } from './transport.js';

/** What Express's and Fastify's requests have in common. */
interface HttpRequest {
  readonly method: string;
  readonly query?: object;
}

const EXCEPTIONS = { 400: BadRequestException, 404: NotFoundException, 409: ConflictException };

export const httpTransport: Transport = {
  isReading(context) {
    const { method } = context.getArgByIndex<HttpRequest>(0);
    return method === 'GET' || method === 'HEAD';
  },
  choose: (context, allowance) => chooseByQuery(context.getArgByIndex<HttpRequest>(0).query ?? {}, allowance),
  inputsOf: (context) => [[context.getArgByIndex<HttpRequest>(0), 'body']],
  openStream(context, emit, leave) {
    const response = context.getArgByIndex<ServerResponse & { raw?: ServerResponse }>(1);
    return new HttpItemSink(response.raw ?? response, emit, leave);
  },
  toException: toHttpException,
};

export function toHttpException({ body, cause }: ClientError): HttpException {
  return new EXCEPTIONS[body.statusCode](body, { cause });
}
