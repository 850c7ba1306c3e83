/** A PostgreSQL column type, with its aliases resolved. */
export interface ColumnType {
  readonly name: string;
  /** The length of text, or the precision and scale of a number. */
  readonly modifiers: readonly number[];
  readonly array: boolean;
  /** The type of one element, as it was declared. */
  readonly declaration: string;
}

const ALIASES = new Map(
  Object.entries({
    int2: ['smallint', 'smallserial', 'serial2'],
    int4: ['int', 'integer', 'serial', 'serial4'],
    int8: ['bigint', 'bigserial', 'serial8'],
    numeric: ['decimal'],
    float4: ['real'],
    float8: ['double precision', 'float'],
    bool: ['boolean'],
    varchar: ['character varying', 'text', 'citext', 'bpchar'],
    char: ['character'],
    timestamp: ['timestamp without time zone'],
    timestamptz: ['timestamp with time zone'],
    time: ['time without time zone'],
    json: ['jsonb'],
  }).flatMap(([name, aliases]) => aliases.map((alias) => [alias, name] as const)),
);

export function parseColumnType(declared: string): ColumnType {
  const type = declared.replace(/\s+(collate|generated|default|check|unique|not null|null)\b.*$/is, '').trim();
  const declaration = type.replace(/(\s*\[\d*])+$/, '');
  const modifiers = /\(([-\d\s,]+)\)/.exec(declaration)?.[1]!.split(',').map(Number) ?? [];
  const name = declaration.replace(/\s*\(.*\)/, '').toLowerCase();
  return { name: ALIASES.get(name) ?? name, modifiers, array: declaration !== type, declaration };
}
