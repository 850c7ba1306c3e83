import { HTTP_CODE_METADATA } from '@nestjs/common/constants.js';
import { allowanceOf } from '../nest/choice/allowance.js';
import { offerOf } from '../nest/choice/offer.js';
import { checkOptions } from '../nest/options.js';
import { choiceParameters } from './choice-parameters.js';
import { bodyDeclarationOf, responseDeclarationsOf } from './decorators.js';
import { errorResponse, type ErrorStatus, jsonContent } from './error-responses.js';
import type { RouteOperation } from './route-operations.js';
import type { RouteSchemas } from './route-schemas.js';
import type { Schemas } from './schemas.js';

/** Adds to an operation what its route's graphs say. What other decorators say of its errors stays. */
export function describeOperation(found: RouteOperation, routeSchemas: RouteSchemas, schemas: Schemas): void {
  const { route, operation, method } = found;
  const hasChoice = addChoice(found);
  addResponses(found, routeSchemas);

  const body = bodyDeclarationOf(route.handler);
  const write = body && (body.operation ?? (method === 'post' ? 'create' : 'merge'));
  if (body) {
    const { description } = (operation.requestBody ?? {}) as { description?: string };
    const content = jsonContent(routeSchemas.body(body.graph, write!));
    operation.requestBody = { ...(description && { description }), required: true, content };
  }

  const reads = method === 'get' || method === 'head';
  const readsOne = reads && responseDeclarationsOf(route.handler).some(({ shape }) => shape === 'one');
  const namesRow = !!operation.parameters?.some((parameter) => 'in' in parameter && parameter.in === 'path');
  const errors: [ErrorStatus, boolean][] = [
    [400, hasChoice || !!body],
    [404, readsOne || namesRow || write === 'merge'],
    [409, !reads && write !== 'create' && routeSchemas.isVersioned],
  ];
  for (const [status, isPossible] of errors) {
    if (isPossible) operation.responses[status] ??= errorResponse(status, schemas);
  }
}

/** The two parameters take the place of those that a query DTO declares. */
function addChoice({ route, operation }: RouteOperation): boolean {
  const declared = route.graphs.find(({ allow }) => allow);
  if (!declared) return false;
  const others = (operation.parameters ?? []).filter(
    (parameter) => !('in' in parameter && parameter.in === 'query' && ['include', 'fields'].includes(parameter.name)),
  );
  operation.parameters = [...others, ...choiceParameters(offerOf(allowanceOf(declared, route.where)))];
  return true;
}

function addResponses({ route, operation, method }: RouteOperation, routeSchemas: RouteSchemas): void {
  const own = Reflect.getMetadata(HTTP_CODE_METADATA, route.handler) as number | undefined;
  for (const declaration of responseDeclarationsOf(route.handler)) {
    checkOptions(declaration.options, ['entity', 'status', 'description'], `${route.where}: @ApiGraphResponse`);
    const { status = own ?? (method === 'post' ? 201 : 200), description } = declaration.options;
    const { content, ...declared } = (operation.responses[status] ?? {}) as { content?: object };
    operation.responses[status] = {
      description: '',
      ...declared,
      ...(description && { description }),
      content: { ...content, ...jsonContent(routeSchemas.response(declaration)) },
    };
  }
}
