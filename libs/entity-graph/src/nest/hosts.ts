import type { ModulesContainer } from '@nestjs/core';
import { entryOf } from '../orm/memo.js';
import { hasDeclarations, type HostClass, isGraphMethod, type Method } from './declarations.js';

/** A class of controllers or providers. */
export interface Host {
  readonly type: HostClass;
  readonly isController: boolean;
  /** Those that a factory made or that were given as values, and so got no injection. */
  readonly readyMade: object[];
}

export interface HostMethod {
  readonly key: string;
  readonly method: Method;
  /** The prototype that declares it. */
  readonly owner: object;
}

/** The classes of an application that use `@UseEntityGraph` or `@Transactional`. */
export function decoratedHosts(modules: ModulesContainer): Host[] {
  const hosts = new Map<HostClass, Host>();
  for (const { controllers, providers, injectables } of modules.values()) {
    for (const wrappers of [controllers, providers, injectables]) {
      for (const { metatype, inject, instance } of wrappers.values()) {
        const isBuiltByNest = !!metatype && !inject;
        const type = isBuiltByNest ? metatype : classOf(instance);
        if (!type?.prototype) continue;
        const host = entryOf(hosts, type, () => ({ type, isController: wrappers === controllers, readyMade: [] }));
        if (!isBuiltByNest) host.readyMade.push(instance as object);
      }
    }
  }
  return [...hosts.values()].filter(({ type }) => isDecorated(type));
}

/** The methods of a class, inherited ones included. */
export function methodsOf(type: HostClass): HostMethod[] {
  const seen = new Set(['constructor']);
  const methods: HostMethod[] = [];
  let owner = type.prototype as object | null;
  for (; owner && Object.getPrototypeOf(owner); owner = Object.getPrototypeOf(owner) as object | null) {
    for (const [key, { value }] of Object.entries(Object.getOwnPropertyDescriptors(owner))) {
      if (!seen.has(key) && typeof value === 'function') methods.push({ key, method: value as Method, owner });
      seen.add(key);
    }
  }
  return methods;
}

/** By way of the prototype, since a provider may be a proxy that answers every property. */
function classOf(instance: unknown): HostClass | undefined {
  if (typeof instance !== 'object' || instance === null) return undefined;
  return (Object.getPrototypeOf(instance) as { constructor?: HostClass } | null)?.constructor;
}

function isDecorated(type: HostClass): boolean {
  return (
    hasDeclarations(type) ||
    methodsOf(type).some(({ key, method, owner }) => hasDeclarations(method) || isGraphMethod(owner, key))
  );
}
