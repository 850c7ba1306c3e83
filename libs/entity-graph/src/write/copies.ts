const copies = new WeakSet<object>();

/** Whether `copyGraph` made the value. A copy is an instance of an entity class, yet responses pass it through. */
export function isCopy(value: unknown): boolean {
  return copies.has(value as object);
}

export function markAsCopy(instance: object): void {
  copies.add(instance);
}
