import { InvalidGraphError } from './errors.js';
import { GraphDraft } from './graph-draft.js';
import { type GraphNode, NESTING_CEILING, type Semantics } from './graph-node.js';

/** Matching the name itself would overflow the stack of the regular expression engine on a huge one. */
const NAME_END = /[^\p{ID_Continue}$]|$/gu;
const SPACE = /\s*/y;

/**
 * ```
 * list    = [ item { "," item } [ "," ] ]
 * item    = subtype | name [ "." item | "(" list ")" | subtype ]
 * subtype = ":" name ( "." item | "(" list ")" )
 * name    = an identifier | a JSON string
 * ```
 */
export function parseGraphText(text: string, semantics: Semantics): GraphNode {
  if (typeof text !== 'string') throw new InvalidGraphError(`Graph text must be a string, not ${typeof text}.`);
  return new TextParser(text).parse().toNode(semantics);
}

/** The name without quotes at `position`, or `''`. `$` cannot start one, so text never reaches a `$` key. */
export function bareNameAt(text: string, position: number): string {
  NAME_END.lastIndex = position;
  return text[position] === '$' ? '' : text.slice(position, NAME_END.exec(text)!.index);
}

class TextParser {
  readonly #text: string;
  #position = 0;

  constructor(text: string) {
    this.#text = text;
  }

  parse(): GraphDraft {
    const root = new GraphDraft();
    this.#list(root, 0, undefined);
    return root;
  }

  #list(draft: GraphDraft, depth: number, closer: ')' | undefined): void {
    while (this.#peek() !== closer) {
      this.#item(draft, depth);
      if (!this.#accept(',') && this.#peek() !== closer) this.#fail(closer ? '"," or ")"' : '"," or the end');
    }
    this.#position++;
  }

  #item(draft: GraphDraft, depth: number): void {
    if (depth >= NESTING_CEILING) this.#fail(`at most ${NESTING_CEILING} levels`);
    if (this.#accept(':')) return this.#below(draft.subtype(this.#name('an entity name')), depth);

    const name = this.#name('an attribute name');
    const next = this.#peek();
    if (next === ':') this.#item(draft.subgraph(name), depth + 1);
    else if (next === '.' || next === '(') this.#below(draft.subgraph(name), depth);
    else draft.addWhole(name);
  }

  #below(draft: GraphDraft, depth: number): void {
    if (this.#accept('.')) this.#item(draft, depth + 1);
    else if (this.#accept('(')) this.#list(draft, depth + 1, ')');
    else this.#fail('"(" or "."');
  }

  #name(expected: string): string {
    if (this.#peek() === '"') return this.#quotedName(expected);
    const name = bareNameAt(this.#text, this.#position) || this.#fail(expected);
    this.#position += name.length;
    return name;
  }

  #quotedName(expected: string): string {
    let end = this.#position + 1;
    while (end < this.#text.length && this.#text[end] !== '"') end += this.#text[end] === '\\' ? 2 : 1;
    let name: string;
    try {
      name = JSON.parse(this.#text.slice(this.#position, end + 1)) as string;
    } catch {
      this.#fail('a complete JSON string');
    }
    if (name === '' || name.startsWith('$')) this.#fail(expected);
    this.#position = end + 1;
    return name;
  }

  #peek(): string | undefined {
    SPACE.lastIndex = this.#position;
    if (SPACE.test(this.#text)) this.#position = SPACE.lastIndex;
    return this.#text[this.#position];
  }

  #accept(token: string): boolean {
    const found = this.#peek() === token;
    if (found) this.#position++;
    return found;
  }

  #fail(expected: string): never {
    const rest = this.#text.slice(this.#position, this.#position + 20);
    const found = rest ? JSON.stringify(rest) : 'the end of the text';
    throw new InvalidGraphError(
      `Syntax error in graph text at position ${this.#position}: expected ${expected}, found ${found}. ` +
        `Write it like "customer, lines(track.album)".`,
    );
  }
}
