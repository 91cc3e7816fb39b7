import { BadType } from '../../base/errors.js';
import { failureReply, type HostCall, HostOutcome, type HostReply, thrownReply } from '../../engine/host-calls.js';
import { pack } from '../../engine/pack.js';
import { unpack } from '../../engine/unpack.js';
import { Tag, wholeFloats } from '../../engine/values.js';
import type { Declared, DeclaredFunction } from './declaration.js';
import { type ExtensionContext, float } from './definition.js';
import { Objects } from './objects.js';

export type Call = Pick<HostCall, 'name' | 'args' | 'thread'>;

/** Runs the code of one extension. */
export interface Runner {
  start(): Promise<void>;
  /** It never throws or rejects. */
  call(call: Call): HostReply | Promise<HostReply>;
  release(thread: number, id: number): void;
  /** The thread's script has ended, with calls that it gave up on, or objects that never reached it. */
  endScript(thread: number): void;
  stop(): Promise<void>;
  /** For an extension with workers, whose objects outlast stop(). */
  releaseAll?(): Promise<void>;
}

/** Holds the objects of a result that nobody waits for, until they are released. */
const NOBODY = -1;

export function callablesOf({ functions, classes }: Declared): DeclaredFunction[] {
  return [...functions, ...classes.flatMap(({ methods }) => methods)];
}

/** In this JavaScript thread. */
export class LocalRunner implements Runner {
  readonly objects: Objects;
  private readonly callables: Map<string, DeclaredFunction>;
  /** The promise that each PHP thread waits for. */
  private readonly awaited = new Map<number, unknown>();

  constructor(
    private readonly declared: Declared,
    private readonly context: ExtensionContext,
    onError: (error: unknown) => void,
  ) {
    this.objects = new Objects(declared.classes, onError);
    this.callables = new Map(callablesOf(declared).map((one) => [one.fullName, one]));
  }

  async start(): Promise<void> {
    await this.declared.onStart?.(this.context);
  }

  call({ name, args: packed, thread }: Call): HostReply | Promise<HostReply> {
    const callable = this.callables.get(name);
    if (!callable) return failureReply(new Error('the extension no longer has it'));
    this.awaited.delete(thread);
    let args: unknown[];
    try {
      args = unpack(packed, this.objects.codecFor(thread, [])) as unknown[];
    } catch (error) {
      return failureReply(error);
    }
    try {
      const result = callable.run.apply(this.context, withDefaults(callable, args));
      if (!isThenable(result) || callable.name === '__construct') return this.reply(callable, args, result, thread);
      const pending = Promise.resolve(result).then(
        (value): HostReply => this.reply(callable, args, value, this.endWait(thread, pending) ? thread : NOBODY),
        (error: unknown): HostReply => {
          this.endWait(thread, pending);
          return thrownReply(error);
        },
      );
      this.awaited.set(thread, pending);
      return pending;
    } catch (error) {
      return thrownReply(error);
    }
  }

  release(_thread: number, id: number): void {
    this.objects.release(id);
  }

  endScript(thread: number): void {
    this.awaited.delete(thread);
    this.objects.releaseAllOf(thread);
  }

  async stop(): Promise<void> {
    // Its workers still run, and may hold objects.
    await (this.declared.workers.length > 0 ? this.objects.disposed() : this.releaseAll());
    await this.declared.onStop?.(this.context);
  }

  releaseAll(): Promise<void> {
    return this.objects.releaseAll();
  }

  /** False if the thread has given up. */
  private endWait(thread: number, pending: unknown): boolean {
    return this.awaited.get(thread) === pending && this.awaited.delete(thread);
  }

  private reply(callable: DeclaredFunction, args: unknown[], result: unknown, thread: number): HostReply {
    const added: number[] = [];
    let delivered = false;
    try {
      const value = callable.returns[0] === 'void' ? null : isFloatArgument(result, args) ? float(result) : result;
      const bytes = pack(value, 'the result', this.objects.codecFor(thread, added));
      if (callable.name === '__construct' && (added.length !== 1 || !this.objects.classOf(result as object)))
        throw new BadType('the JavaScript constructor must give a new object of its class');
      delivered = thread !== NOBODY;
      return { outcome: HostOutcome.result, bytes };
    } catch (error) {
      return error instanceof BadType ? failureReply(error) : thrownReply(error);
    } finally {
      if (!delivered) for (const id of added) this.objects.release(id);
    }
  }
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}

function withDefaults({ parameters, fullName, name, isStatic }: DeclaredFunction, args: unknown[]): unknown[] {
  const hasObject = fullName !== name && !isStatic && name !== '__construct';
  for (let i = args.length - Number(hasObject); i < parameters.length; i++) {
    const packed = parameters[i]?.default?.packed;
    if (!packed) continue;
    args.push(unpack(packed));
    if (packed[0] === Tag.float)
      wholeFloats.set(args, (wholeFloats.get(args) ?? new Map()).set(args.length - 1, args.at(-1) as number));
  }
  return args;
}

/** Whether it equals an argument that was a whole float, and none that was an int. */
function isFloatArgument(result: unknown, args: unknown[]): result is number {
  const floats = typeof result === 'number' ? wholeFloats.get(args) : undefined;
  return floats !== undefined && args.includes(result) && args.every((arg, i) => arg !== result || floats.has(i));
}
