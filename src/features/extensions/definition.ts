// What an extension's module exports. All of it is public.
import type { Implementation } from './signature-types.js';

export interface Extension<Signatures extends string = string, Workers extends string = string> {
  /** What `extension_loaded()` knows it by. */
  name: string;
  version?: string;
  /** Put before the name of each function, class and constant. */
  namespace?: string;
  /** By their PHP signature. */
  functions?: { [S in Signatures]: Implementation<S> } & ThisType<ExtensionContext<Workers>>;
  constants?: Record<string, Constant>;
  classes?: Record<string, ExtensionClass>;
  /** Run it in worker threads: `true` for up to one for each CPU, or a number. */
  thread?: boolean | number;
  workers?: Record<Workers, WorkerDefinition>;
  /** Requests call no function before it has finished. */
  onStart?(context: ExtensionContext<Workers>): unknown;
  /** Called once requests have ended. Its workers still run. */
  onStop?(context: ExtensionContext<Workers>): unknown;
}

export type Constant = null | boolean | number | bigint | string | Uint8Array | Float;

export interface ExtensionClass {
  /** `[Symbol.dispose]()` or `[Symbol.asyncDispose]()` is called when PHP releases an object. */
  class: new (
    ...args: never[]
  ) => object;
  /** The PHP signatures of `__construct`, and of the methods that PHP may call. */
  methods?: readonly string[];
  constants?: Record<string, Constant>;
}

export interface WorkerDefinition {
  /** The PHP script. A relative path starts at the extension's file. */
  file: string | URL;
  /** Its threads. Unset, it is sized like any pool. */
  num?: number;
  env?: Record<string, string>;
  /** A thread has booted the script. */
  onThreadReady?(thread: number): unknown;
  /** That script has ended, for good or to boot again. */
  onThreadShutdown?(thread: number): unknown;
}

/** The argument of the hooks, and `this` in a function. */
export interface ExtensionContext<Workers extends string = string> {
  workers: Record<Workers, PhpWorker>;
}

export interface PhpWorker {
  /** Calls the script's callback with `payload`, and resolves to its result. */
  sendMessage(payload: unknown): Promise<unknown>;
  /** Has the script answer a request, whatever its path. */
  sendRequest(request: Request): Promise<Response>;
}

/** Only adds types. */
export function defineExtension<Signatures extends string = never, Workers extends string = never>(
  extension: Extension<Signatures, Workers>,
): Extension<Signatures, Workers> {
  return extension;
}

/** A Number object. */
export interface Float {
  valueOf(): number;
  toFixed(digits?: number): string;
}

/** Makes a number a float to PHP even if it is whole. */
export function float(value: number): Float {
  return Object(value) as Float;
}

/** Throw it to give PHP an exception of that class. */
export class PhpException extends Error {
  override readonly name = 'PhpException';

  constructor(
    readonly phpClass: string,
    message: string,
    readonly code = 0,
  ) {
    super(message);
  }
}
