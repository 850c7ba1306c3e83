import { isPlainObject } from '../../view/plain-data.js';
import type { Input } from '../transport/transport.js';

/** Remembers the client's data as it is now. The result puts a fresh copy of it back. */
export function rememberInputs(inputs: readonly Input[]): () => void {
  const originals = inputs.map(([holder, key]) => copyData(Reflect.get(holder, key)));
  return () => inputs.forEach(([holder, key], index) => Reflect.set(holder, key, copyData(originals[index])));
}

/** Copies what a body parser makes, and keeps instances of other classes. A loop, since the client chose the depth. */
function copyData(data: unknown): unknown {
  const copies = new Map<object, object>();
  const copyOf = (value: unknown): unknown => {
    if (typeof value !== 'object' || value === null) return value;
    if (Buffer.isBuffer(value)) return Buffer.from(value);
    if (!Array.isArray(value) && !isPlainObject(value)) return value;
    if (!copies.has(value)) {
      copies.set(value, Array.isArray(value) ? [] : (Object.create(Object.getPrototypeOf(value) as object) as object));
    }
    return copies.get(value);
  };

  const root = copyOf(data);
  for (const [original, copy] of copies) {
    for (const [key, value] of Object.entries(original)) {
      // An assignment would take a key "__proto__" for the prototype.
      Object.defineProperty(copy, key, { value: copyOf(value), enumerable: true, writable: true, configurable: true });
    }
  }
  return root;
}
