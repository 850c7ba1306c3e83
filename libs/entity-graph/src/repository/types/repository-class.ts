import type { EntityName } from '@mikro-orm/core';
import type { GraphRepository } from './graph-repository.js';

/**
 * A repository class of MikroORM. Naming `EntityRepository` here would make the compiler compare the entity, which is a
 * circular type once the entity names its repository.
 */
export type RepositoryClass = abstract new (...args: never) => { getEntityName(): string };

/** `Base` with graphs. Its constructor, its static members and its own signatures stay as they are. */
export type GraphRepositoryClass<Base extends RepositoryClass> = Omit<Base, 'prototype'> &
  (Base extends abstract new (...args: infer Arguments) => infer Instance
    ? new (...args: Arguments) => Instance & GraphRepository<EntityOf<Arguments, Instance>>
    : never);

/** The constructor's `entityName` tells the entity. Only a class with a constructor of its own is asked otherwise. */
type EntityOf<Arguments, Instance> = Arguments extends [unknown, EntityName<infer Entity extends object>]
  ? Entity
  : Instance extends { merge(...args: never): infer Entity extends object }
    ? Entity
    : never;
