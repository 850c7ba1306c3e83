import { INTERCEPTORS_METADATA } from '@nestjs/common/constants.js';
import { InvalidOptionsError } from '../graph/errors.js';
import {
  graphDeclarationsOf,
  hasDeclarations,
  hasInterceptors,
  type HostClass,
  isGraphMethod,
  type Method,
} from './declarations.js';
import { ClassInterceptor, deferredInterceptor, EntityGraphInterceptor } from './entity-graph.interceptor.js';
import { methodsOf } from './hosts.js';

export function interceptClass(type: HostClass): void {
  listLast(type, ClassInterceptor);
}

export function interceptMethod(method: Method): void {
  listLast(method, EntityGraphInterceptor);
}

/** Makes the interceptor the innermost of each handler, now that all decorators have run. */
export function makeInnermost(type: HostClass): void {
  if (hasDeclarations(type)) interceptClass(type);
  for (const { key, method, owner } of methodsOf(type)) {
    if (isGraphMethod(owner, key) && graphDeclarationsOf(method).length === 0) {
      throw new InvalidOptionsError(
        `${type.name}.${key}: a decorator above @UseEntityGraph has replaced the method and dropped its metadata, so ` +
          `the graph would be ignored. Move that decorator below all the others.`,
      );
    }
    if (interceptorsOf(method).includes(EntityGraphInterceptor)) interceptMethod(method);
    else if (hasDeclarations(type) && hasInterceptors(method)) listLast(method, deferredInterceptor);
  }
}

function listLast(target: object, interceptor: object): void {
  const others = interceptorsOf(target).filter((other) => other !== interceptor);
  Reflect.defineMetadata(INTERCEPTORS_METADATA, [...others, interceptor], target);
}

function interceptorsOf(target: object): readonly unknown[] {
  return (Reflect.getMetadata(INTERCEPTORS_METADATA, target) as unknown[] | undefined) ?? [];
}
