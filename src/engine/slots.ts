const INDEX_BITS = 20;
const INDEX_MASK = (1 << INDEX_BITS) - 1;
// Ids stay small integers for V8.
const GENERATIONS = 1023;

/**
 * Gives each value an id that is never 0, and is not soon used again. A Map would do, but under this much churn
 * its discarded tables keep dead requests alive, and the garbage collector then copies them.
 */
export class Slots<T> {
  private readonly values: (T | undefined)[] = [];
  private readonly ids: number[] = [];
  private readonly free: number[] = [];

  add(value: T): number {
    const index = this.free.pop() ?? this.values.length;
    const generation = (((this.ids[index] ?? 0) >> INDEX_BITS) % GENERATIONS) + 1;
    const id = (generation << INDEX_BITS) | index;
    this.values[index] = value;
    this.ids[index] = id;
    return id;
  }

  get(id: number): T | undefined {
    return this.ids[id & INDEX_MASK] === id ? this.values[id & INDEX_MASK] : undefined;
  }

  /** `id` must be in use. */
  delete(id: number): void {
    this.values[id & INDEX_MASK] = undefined;
    this.free.push(id & INDEX_MASK);
  }
}
