import type { EntityManager, EntityMetadata, EntityProperty, FormulaTable } from '@mikro-orm/core';
import { quoteName } from './sql.js';

interface FormulaDriver {
  createFormulaTable(alias: string, meta: EntityMetadata, schema: string | undefined): FormulaTable;
  evaluateFormula(formula: EntityProperty['formula'], columns: object, table: FormulaTable): string;
}

/** A formula's SQL. `aliasOf` gives the alias of the table that holds a property, and `alias` that of the entity. */
export function formulaSql(
  em: EntityManager,
  meta: EntityMetadata,
  prop: EntityProperty,
  schema: string | undefined,
  alias: string,
  aliasOf: (prop: EntityProperty) => string,
): string {
  const driver = em.getDriver() as unknown as FormulaDriver;
  const table = driver.createFormulaTable(quoteName(alias), meta, em.getDriver().getSchemaName(meta, { schema }));
  const sql = driver.evaluateFormula(prop.formula, meta.createColumnMappingObject(aliasOf, quoteName(alias)), table);
  return `(${sql.replaceAll('\\?', '?')})`;
}
