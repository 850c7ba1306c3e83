/** Builds a function from source. Names become string literals and everything else a constant, so no data is code. */
export class Code {
  readonly #constants: unknown[] = [];
  readonly #declarations: string[] = [];
  #names = 0;

  /** An expression for any value. */
  constant(value: unknown): string {
    const known = this.#constants.indexOf(value);
    return `c${known >= 0 ? known : this.#constants.push(value) - 1}`;
  }

  /** `convert(argument)`, or the argument itself if there is nothing to convert. */
  call(convert: unknown, argument: string): string {
    return convert ? `${this.constant(convert)}(${argument})` : argument;
  }

  /** Declares a function, and returns its name. */
  declare(parameters: string, body: string): string {
    const name = `f${this.#names++}`;
    this.#declarations.push(`function ${name}(${parameters}) { ${body} }`);
    return name;
  }

  /** `body` is that of a function that sees all constants and declared functions, and returns the result. */
  compile<Result>(body: string): Result {
    const constants = this.#constants.map((_, index) => `const c${index} = constants[${index}];`);
    const source = ['"use strict";', ...constants, ...this.#declarations, body].join('\n');
    return new Function('constants', source)(this.#constants) as Result;
  }
}

export function literal(text: string): string {
  return JSON.stringify(text);
}

export function objectLiteral(entries: readonly (readonly [name: string, value: string])[]): string {
  // Only as a computed key is `__proto__` a property like any other.
  const key = (name: string): string => (name === '__proto__' ? `[${literal(name)}]` : literal(name));
  return `{ ${entries.map(([name, value]) => `${key(name)}: ${value}`).join(', ')} }`;
}

/** Removes the keys whose value is `undefined`, which `serialize()` leaves out. */
export function withoutUndefined(view: Record<string, unknown>): object {
  for (const name in view) if (view[name] === undefined) delete view[name];
  return view;
}
