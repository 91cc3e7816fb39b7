// From what a module exports to what PHP will be told, with every check that needs no PHP.
import { statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { types } from 'node:util';
import { BadValue, ConfigError } from '../../base/errors.js';
import { check, entriesOf, isCount, optionalFunction, within, withKeys } from '../../config/shape.js';
import { fitsInt } from '../../engine/pack.js';
import type { Extension, WorkerDefinition } from './definition.js';
import type { Scalar } from './literal.js';
import { declaredName, nameKey, qualify, splitName } from './names.js';
import { parseSignature, type Scope, type Signature } from './signature.js';

export type Callable = (this: unknown, ...args: unknown[]) => unknown;
export type Constructor = new (...args: unknown[]) => object;

export interface DeclaredFunction extends Signature {
  /** With its namespace, or its class and "::". */
  fullName: string;
  /** For a method, the first argument is the object. */
  run: Callable;
}

export interface DeclaredClass {
  name: string;
  implementation: Constructor;
  constants: Map<string, Scalar>;
  methods: DeclaredFunction[];
}

export interface DeclaredWorker extends WorkerDefinition {
  name: string;
  file: string;
}

export interface Declared extends Pick<Extension, 'name' | 'onStart' | 'onStop'> {
  version: string;
  /** Undefined if it was given as an object. */
  file: string | undefined;
  /** For messages. */
  origin: string;
  /** 0 to run on the event loop, and Infinity for one for each CPU. */
  threads: number;
  constants: Map<string, Scalar>;
  functions: DeclaredFunction[];
  classes: DeclaredClass[];
  workers: DeclaredWorker[];
}

const MAX_THREADS = 64;
const MAX_WORKER_THREADS = 1024;

/** Throws ConfigError. */
export function declare(exported: unknown, file: string | undefined): Declared {
  const origin = file ?? `the extension ${String(Object(exported).name ?? 'that has no name')}`;
  try {
    return { ...declareParts(exported, file), file, origin };
  } catch (error) {
    throw error instanceof BadValue ? new ConfigError(`${origin}: ${error.message.replace(/[^?]$/, '$&.')}`) : error;
  }
}

/** Throws ConfigError if a name is declared twice. */
export function checkClashes(all: Declared[]): void {
  const owners = new Map<string, Declared>();
  for (const one of all) {
    const names = [
      ['extension', one.name] as const,
      ...one.functions.map(({ name }) => ['function', name] as const),
      ...one.classes.map(({ name }) => ['class', name] as const),
      ...[...one.constants.keys()].map((name) => ['constant', name] as const),
    ];
    for (const [kind, name] of names) {
      const owner = owners.get(nameKey(kind, name));
      const where = owner === one ? 'twice' : `in ${owner?.origin} too`;
      if (owner) throw new ConfigError(`${one.origin}: the ${kind} ${name} is declared ${where}.`);
      owners.set(nameKey(kind, name), one);
    }
  }
}

function declareParts(exported: unknown, file: string | undefined): Omit<Declared, 'file' | 'origin'> {
  check(exported !== undefined, "it needs a default export, such as: export default { name: 'text', functions: {} }");
  const given = withKeys(exported, [
    ...(['name', 'version', 'namespace', 'functions', 'constants', 'classes'] as const),
    ...(['thread', 'workers', 'onStart', 'onStop'] as const),
  ]);
  const { name, version = '0.0.0', namespace = '', thread = false } = given;
  check(typeof name === 'string' && /^[A-Za-z][\w-]*$/.test(name), 'name must be a word, such as "text"');
  check(typeof version === 'string' && /^[!-~]+$/.test(version), 'version must be text, such as "1.0.0"');
  check(typeof namespace === 'string', 'namespace must be text, such as "Text"');
  check(typeof thread === 'boolean' || isCount(thread, MAX_THREADS), `thread must be true, or 1 to ${MAX_THREADS}`);
  check(!thread || file !== undefined, 'each thread imports it, so give its path in place of the object');
  const workers = entriesOf(given.workers, 'workers').map(([key, one]) =>
    within(`the worker ${key}`, () => declareWorker(key, one, file)),
  );
  check(!thread || workers.length === 0, 'an extension that runs in threads cannot have workers');

  const prefix = namespace.replace(/^\\|\\$/g, '');
  const constants = declareConstants(given.constants, (key) => declaredName('constant', key, prefix));
  const listed = entriesOf(given.classes, 'classes').map(([key, one]) =>
    within(`the class ${key}`, () => declareClass(declaredName('class', key, prefix), one)),
  );
  const classes = listed.map(([one]) => one);
  const scopeIn = scopes(prefix, constants, classes);
  for (const [one, signatures] of listed) {
    const other = classes.find(({ implementation }) => implementation === one.implementation);
    check(other === one, `${one.name} and ${other?.name} have the same JavaScript class`);
    within(`the class ${one.name}`, () => declareMethods(one, signatures, scopeIn(splitName(one.name)[0], one)));
  }
  const functions = entriesOf(given.functions, 'functions').map(([text, run]) =>
    within(`"${text}"`, () => {
      const namespaceOfName = splitName(qualify(/[\w\\]*(?=\s*\()/.exec(text)?.[0] ?? '', prefix))[0];
      const signature = parseSignature(text, scopeIn(namespaceOfName));
      check(!signature.isStatic, 'only a method can be static');
      check(typeof run === 'function', 'its value must be a function');
      const fullName = declaredName('function', signature.name, prefix);
      return { ...signature, name: fullName, fullName, run: run as Callable };
    }),
  );
  const hook = (key: 'onStart' | 'onStop'): Callable | undefined =>
    optionalFunction<Callable>(given[key], key)?.bind(exported);
  const threads = thread === true ? Number.POSITIVE_INFINITY : Number(thread);
  return {
    name,
    version,
    threads,
    constants,
    functions,
    classes,
    workers,
    onStart: hook('onStart'),
    onStop: hook('onStop'),
  } as Declared;
}

/** A name is looked for in the namespace where it stands, in the extension's, and then as a full one. */
function scopes(
  prefix: string,
  constants: Map<string, Scalar>,
  classes: DeclaredClass[],
): (namespace: string, self?: DeclaredClass) => Scope {
  return (namespace, self) => {
    const candidates = (name: string): string[] => [namespace, prefix, ''].map((one) => qualify(name, one));
    const classNamed = (name: string): DeclaredClass | undefined =>
      /^(self|static)$/i.test(name)
        ? self
        : candidates(name).flatMap((full) => classes.filter((one) => one.name.toLowerCase() === full.toLowerCase()))[0];
    return {
      findClass: (name) => classNamed(name)?.name,
      findConstant: (name) => {
        const [owner = '', member] = name.split('::');
        if (member !== undefined) return classNamed(owner)?.constants.get(member);
        return constants.get(candidates(name).find((full) => constants.has(full)) ?? '');
      },
    };
  };
}

function declareConstants(given: unknown, nameOf: (key: string) => string): Map<string, Scalar> {
  return new Map(
    entriesOf(given, 'constants').map(([key, value]) =>
      within(`the constant ${key}`, () => [nameOf(key), scalarOf(value)]),
    ),
  );
}

function scalarOf(value: unknown): Scalar {
  if (typeof value === 'string' || types.isUint8Array(value)) return Buffer.from(value);
  if (typeof value === 'number') return Number.isSafeInteger(value) && !Object.is(value, -0) ? BigInt(value) : value;
  if (types.isNumberObject(value)) return value.valueOf();
  const fits = value === null || typeof value === 'boolean' || (typeof value === 'bigint' && fitsInt(value));
  check(fits, 'it must be null, a bool, an int of 64 bits, a float or a string');
  return value as Scalar;
}

function declareClass(name: string, given: unknown): [DeclaredClass, signatures: string[]] {
  const { class: implementation, methods = [], constants } = withKeys(given, ['class', 'methods', 'constants']);
  check(typeof implementation === 'function' && implementation.prototype !== undefined, 'class must be a class');
  check(
    Array.isArray(methods) && methods.every((one) => typeof one === 'string'),
    'methods must be a list of signatures',
  );
  const own = declareConstants(constants, (key) => {
    check(/^(?!class$)[a-z_]\w*$/i.test(key), 'that is no name for a class constant');
    return key;
  });
  return [{ name, implementation: implementation as Constructor, constants: own, methods: [] }, methods];
}

function declareMethods(owner: DeclaredClass, signatures: string[], scope: Scope): void {
  const hasConstructor = signatures.some((text) => /\b__construct\s*\(/.test(text));
  for (const text of hasConstructor ? signatures : ['__construct()', ...signatures]) {
    within(`"${text}"`, () => {
      const signature = parseSignature(text, scope);
      const { name } = signature;
      check(!name.includes('\\'), 'a method has no namespace');
      check(!owner.methods.some((one) => one.name.toLowerCase() === name.toLowerCase()), 'it is listed twice');
      owner.methods.push({ ...signature, fullName: `${owner.name}::${name}`, run: methodOf(owner, signature) });
    });
  }
}

function methodOf({ implementation }: DeclaredClass, { name, isStatic, parameters, returns }: Signature): Callable {
  if (name === '__construct') {
    check(!isStatic && returns.length === 0, 'a constructor is not static, and has no return type');
    return (...args) => new implementation(...args);
  }
  const isToString = name === '__toString' && !isStatic && parameters.length === 0 && returns.join() === 'string';
  check(isToString || !name.startsWith('__'), 'the only magic methods are __construct() and __toString(): string');
  const key = isToString ? 'toString' : name;
  const call = (target: unknown, args: unknown[]): unknown => {
    const method: unknown = Reflect.get(target as object, key);
    // Such as a getter, or a field that holds a function.
    if (typeof method !== 'function') throw new TypeError(`${key} is not a method of the JavaScript object`);
    return Reflect.apply(method, target, args);
  };
  const found = key in (isStatic ? implementation : implementation.prototype);
  // A field exists only on an object, and shows in the source.
  const mayBeField = !isStatic && new RegExp(`\\b${key}\\s*=`).test(String(implementation));
  check(found || mayBeField, `the JavaScript class has no ${isStatic ? 'static ' : ''}method ${key}`);
  return isStatic ? (...args) => call(implementation, args) : (object, ...args) => call(object, args);
}

function declareWorker(name: string, given: unknown, module: string | undefined): DeclaredWorker {
  const { file, num, env, ...hooks } = withKeys(given, ['file', 'num', 'env', 'onThreadReady', 'onThreadShutdown']);
  check(typeof file === 'string' || (file instanceof URL && file.protocol === 'file:'), 'file must be a path');
  const path = typeof file === 'string' ? resolve(dirname(module ?? '.'), file) : fileURLToPath(file);
  check(statSync(path, { throwIfNoEntry: false })?.isFile() === true, `there is no file ${path}`);
  check(num === undefined || isCount(num, MAX_WORKER_THREADS), `num must be from 1 to ${MAX_WORKER_THREADS}`);
  const isVariable = ([key, value]: [string, unknown]): boolean =>
    typeof value === 'string' && /^[^=\0]+$/.test(key) && !value.includes('\0');
  check(entriesOf(env, 'env').every(isVariable), 'env must have text for each variable');
  for (const [key, hook] of Object.entries(hooks)) optionalFunction(hook, key);
  return { ...(given as WorkerDefinition), name, file: path };
}
