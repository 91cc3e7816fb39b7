import { randomInt } from 'node:crypto';
import { BadType } from '../../base/errors.js';
import type { ObjectCodec } from '../../engine/values.js';
import type { DeclaredClass } from './declaration.js';

interface Disposable {
  [Symbol.dispose]?(): unknown;
  [Symbol.asyncDispose]?(): unknown;
}

export interface IdRange {
  first: number;
  last: number;
}

/** The JavaScript objects of one extension that PHP objects stand for. native/bridge/objects.h is the other side. */
export class Objects {
  private readonly byId = new Map<number, { object: object; thread: number }>();
  /** For each PHP thread, so that an object that comes back is the same PHP object. */
  private readonly byThread = new Map<number, Map<object, number>>();
  /** How many threads hold each. */
  private readonly holders = new Map<object, number>();
  private readonly classNames: Map<unknown, string>;
  /** An id from another extension, or from before a fork or a thread's crash, must find nothing. */
  private readonly firstId = randomInt(2 ** 47) * 32 + 1;
  private lastId = this.firstId - 1;
  private readonly disposals = new Set<Promise<unknown>>();

  constructor(
    classes: DeclaredClass[],
    private readonly onError: (error: unknown) => void,
  ) {
    this.classNames = new Map(classes.map(({ implementation, name }) => [implementation.prototype, name]));
  }

  /** `added` gets the id of each object that the thread comes to hold. */
  codecFor(thread: number, added: number[]): ObjectCodec {
    return {
      find: (className, id) => {
        const found = this.byId.get(id);
        if (!found)
          throw new BadType(`the ${className} belongs to another extension, or was lost in a fork or a crash`);
        return found.object;
      },
      hold: (object) => {
        const className = this.classOf(object);
        if (className === undefined) return undefined;
        const known = this.byThread.get(thread)?.get(object);
        if (known === undefined) added.push(this.add(object, thread));
        return { className, id: known ?? this.lastId };
      },
    };
  }

  /** The nearest declared one. */
  classOf(object: object): string | undefined {
    for (let at: unknown = Object.getPrototypeOf(object); at !== null; at = Object.getPrototypeOf(at)) {
      const name = this.classNames.get(at);
      if (name !== undefined) return name;
    }
    return undefined;
  }

  /** Those given out so far. */
  get ids(): IdRange {
    return { first: this.firstId, last: this.lastId };
  }

  heldBy(thread: number): number {
    return this.byThread.get(thread)?.size ?? 0;
  }

  release(id: number): void {
    const found = this.byId.get(id);
    if (!found) return;
    const { object, thread } = found;
    this.byId.delete(id);
    this.byThread.get(thread)?.delete(object);
    if (this.heldBy(thread) === 0) this.byThread.delete(thread);
    const others = (this.holders.get(object) ?? 1) - 1;
    if (others > 0) this.holders.set(object, others);
    else if (this.holders.delete(object)) this.dispose(object);
  }

  releaseAllOf(thread: number): void {
    for (const id of [...(this.byThread.get(thread)?.values() ?? [])]) this.release(id);
  }

  /** Resolves when every object has been disposed of. */
  async releaseAll(): Promise<void> {
    for (const id of [...this.byId.keys()]) this.release(id);
    await this.disposed();
  }

  /** The same, for those that have been released so far. */
  async disposed(): Promise<void> {
    await Promise.all(this.disposals);
  }

  private add(object: object, thread: number): number {
    const id = ++this.lastId;
    this.byId.set(id, { object, thread });
    this.byThread.set(thread, (this.byThread.get(thread) ?? new Map<object, number>()).set(object, id));
    this.holders.set(object, (this.holders.get(object) ?? 0) + 1);
    return id;
  }

  private dispose(object: Disposable): void {
    const run = async (): Promise<unknown> => (object[Symbol.asyncDispose] ?? object[Symbol.dispose])?.call(object);
    const disposal: Promise<boolean> = run()
      .catch(this.onError)
      .then(() => this.disposals.delete(disposal));
    this.disposals.add(disposal);
  }
}
