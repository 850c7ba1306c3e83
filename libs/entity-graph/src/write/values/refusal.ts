/** Why one value is refused. It is no `Error`: a payload can hold a million, and none needs a stack trace. */
export class Refusal {
  constructor(
    readonly message: string,
    /** Leads from the attribute to the part at fault, as `[2]`. */
    readonly suffix = '',
  ) {}
}

/** `message` continues a sentence that begins with the path, and never repeats the value. */
export function refuse(message: string): never {
  throw new Refusal(message);
}

/** The result of `read`, whose refusal is about the part at `suffix`. */
export function within<Value>(suffix: string, read: () => Value): Value {
  try {
    return read();
  } catch (error) {
    throw error instanceof Refusal ? new Refusal(error.message, suffix + error.suffix) : error;
  }
}
