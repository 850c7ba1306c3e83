/** A value that is sent apart from the statement's text. */
export class Parameter {
  constructor(
    readonly value: string,
    /** The type that the value would have as a literal. Without one, PostgreSQL infers it as for a quoted literal. */
    readonly cast = '',
  ) {}
}

/** Text that is unlikely to come again, or must be planned for its values. A statement with some is not prepared. */
export class OneOff {
  constructor(readonly text = '') {}
}

export type Sql = readonly (string | Parameter | OneOff)[];

export interface RenderedSql {
  readonly text: string;
  readonly values: string[];
  readonly reusable: boolean;
}

export function render(sql: Sql): RenderedSql {
  const values: string[] = [];
  let text = '';
  let reusable = true;
  for (const part of sql) {
    if (typeof part === 'string') {
      text += part;
    } else if (part instanceof Parameter) {
      text += `$${values.push(part.value)}${part.cast}`;
    } else {
      text += part.text;
      reusable = false;
    }
  }
  return { text, values, reusable };
}

/** The statement with its values in place, for people to read. */
export function renderInline(sql: Sql): string {
  return render(sql.map((part) => (part instanceof Parameter ? quoteText(part.value) + part.cast : part))).text;
}

export function quoteName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function quoteText(text: string): string {
  const quoted = `'${text.replaceAll("'", "''")}'`;
  return text.includes('\\') ? `E${quoted.replaceAll('\\', '\\\\')}` : quoted;
}
