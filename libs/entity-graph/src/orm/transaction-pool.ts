import type { Connection, EntityManager, Transaction } from '@mikro-orm/core';
import type { AbstractSqlConnection, Kysely } from '@mikro-orm/postgresql';
import type { CompiledQuery, DatabaseConnection } from 'kysely';
import { EntityGraphError } from '../graph/errors.js';

/** One connection, taken from its pool until `release`. */
export interface Lease {
  readonly pool: AbstractSqlConnection;
  readonly connection: DatabaseConnection;
  release(): void;
}

/**
 * Kysely's own transactions give their connection back only after a COMMIT or ROLLBACK that succeeds, so each
 * connection that the server ends costs the pool a slot for good. A lease can be released whatever happened.
 */
export async function leaseConnection(source: Connection): Promise<Lease> {
  const pool = source as AbstractSqlConnection;
  await pool.ensureConnection();
  return new Promise((resolve, reject) => {
    pool
      .getClient()
      .getExecutor()
      .provideConnection((connection) => new Promise<void>((release) => resolve({ pool, connection, release })))
      .catch(reject);
  });
}

/** The same, for a caller that needs a Kysely instance which is bound to the connection. */
export async function leaseClient(pool: {
  ensureConnection(): Promise<void>;
  getClient(): Kysely<unknown>;
}): Promise<{ client: Kysely<unknown>; release: () => void }> {
  await pool.ensureConnection();
  return new Promise((resolve, reject) => {
    pool
      .getClient()
      .connection()
      .execute((client) => new Promise<void>((release) => resolve({ client, release })))
      .catch(reject);
  });
}

/**
 * After a failure: leaves the connection out of any transaction (true) or known to be dead, so that the pool drops it.
 * The server's farewell arrives as the error of a statement before pg sees the socket close, hence the round trip.
 */
export function resetConnection({ connection }: Lease): Promise<boolean> {
  return connection.executeQuery(statement('rollback')).then(
    () => true,
    () => false,
  );
}

/** A statement without parameters, in the form that Kysely executes. */
export function statement(sql: string): CompiledQuery {
  return { sql, parameters: [], query: RAW_NODE, queryId: { queryId: sql } };
}

/** Writes a statement that bypasses MikroORM to its query log. */
export function logStatement(pool: Connection, sql: string, em: EntityManager): void {
  pool['logQuery'](sql, em['loggerContext']);
}

/** Sends `sql` in a transaction. Unlike `em.execute`, it takes its place in the queue at once. */
export async function sendStatement(em: EntityManager, context: Transaction, sql: string): Promise<void> {
  try {
    await (context as Kysely<unknown>).executeQuery(statement(sql));
  } catch (error) {
    throw em.getDriver().convertException(error as Error);
  }
  logStatement(em.getConnection('write'), sql, em);
}

/** MikroORM wraps whatever a statement throws in a `DriverException`. This exempts the errors of this library. */
export function keepOwnErrors(em: EntityManager): void {
  const driver = em.getDriver();
  const convert = driver.convertException.bind(driver);
  driver.convertException = (error) => (error instanceof EntityGraphError ? error : convert(error));
}

const RAW_NODE = Object.freeze({ kind: 'RawNode', sqlFragments: [], parameters: [] } as const);
