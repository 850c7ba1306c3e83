const QUOTED_NAME = /"(?:[^"]|"")*"/;
const VALUE = /\bE'(?:[^'\\]|\\.|'')*'|'(?:[^']|'')*'|\$\d+|(?:-|\b)\d+(?:\.\d+)?\b/;
const NAME_OR_VALUE = new RegExp(`(${QUOTED_NAME.source})|${VALUE.source}`, 'g');

/** The statement without its values, and with each list cut to one item, so that repeats of it are equal. */
export function statementShape(sql: string): string {
  return sql
    .replace(NAME_OR_VALUE, (_, name?: string) => name ?? '?')
    .replace(/\s+/g, ' ')
    .replace(/\?(?:, ?\?)+/g, '?')
    .replace(/\(\?\)(?:, ?\(\?\))+/g, '(?)')
    .trim();
}
