// PHP starts once in a process, so all that createPhp() returns share one engine, and its extensions.

import { isDeepStrictEqual } from 'node:util';
import { ConfigError } from '../base/errors.js';
import type { Logger } from '../base/logging/logger.js';
import { phpSettings, poolEnv } from '../config/derived.js';
import { poolSize } from '../config/resources.js';
import { Embedded } from '../engine/embedded.js';
import type { Engine } from '../engine/engine.js';
import { createHost, type Host } from '../engine/host-calls.js';
import { CHECK_EVERY_MS } from '../engine/watchdog.js';
import type { Declared, Extensions } from '../features/extensions/public.js';
import { features } from '../features/index.js';
import type { Settled } from './options.js';
import type { PhpOptions } from './types.js';

const FOR_THE_PROCESS = ['extensions', 'ini', 'maxBodySize', 'requestTimeout'] as const;

let shared: { first: PhpOptions; declared: Declared[]; embedded: Embedded } | undefined;
let extensions: Extensions | undefined;
/** Why PHP did not start. It cannot try again. */
let failure: unknown;
let users = 0;
/** Those of them that are closing, and have passed their shutdownTimeout. */
let overdue = 0;
/** Opening and closing take turns. */
let turn: Promise<unknown> = Promise.resolve();

export function serially<T>(work: () => Promise<T>): Promise<T> {
  const result = turn.then(work);
  turn = result.catch(() => {});
  return result;
}

/** Those that hold for the process are taken from the first call, if they are left out. */
export function withProcessOptions(options: PhpOptions): PhpOptions {
  if (!shared) return options;
  const { first } = shared;
  for (const name of FOR_THE_PROCESS) {
    if (options?.[name] !== undefined && !isDeepStrictEqual(options[name], first[name]))
      throw new ConfigError(
        `createPhp(): PHP starts once in a process, so ${name} cannot differ from the first call's.`,
      );
  }
  return { ...options, ...Object.fromEntries(FOR_THE_PROCESS.map((name) => [name, first[name]])) };
}

/** Call both in turn, and release() even if this rejects. */
export async function retain(options: PhpOptions, settled: Settled, log: Logger): Promise<Engine> {
  const isFirst = ++users === 1;
  shared ??= await startPhp(options, settled, log);
  const { embedded, declared } = shared;
  if (!isFirst) return embedded.engine;

  const { config } = settled;
  embedded.wake(config.server.request_timeout, config.server.queue_timeout, log);
  if (declared.length > 0) {
    extensions = new (await import('../features/extensions/public.js')).Extensions(declared, {
      maxBodySize: config.server.max_body_size,
      startWorker: (spec) =>
        embedded.startWorker(
          { ...spec, env: { ...options.env, ...spec.env, ...poolEnv(features, config) } },
          poolSize(config, spec.num),
          false,
        ),
      report: (extension, text) => log.error({ extension }, text),
    });
    await extensions.start();
  }
  return embedded.engine;
}

export function extensionWorkerScripts(): string[] {
  return shared?.declared.flatMap(({ workers }) => workers.map(({ file }) => file)) ?? [];
}

/** An interrupt reaches the scripts of every application, so it waits until all of them are overdue. */
export async function interruptUntil(stopped: Promise<void>): Promise<void> {
  overdue++;
  const timer = setInterval(() => overdue === users && shared?.embedded.engine.interruptOverdue(1), CHECK_EVERY_MS);
  await stopped;
  clearInterval(timer);
  overdue--;
}

export async function release(): Promise<void> {
  if (--users > 0) return;
  await extensions?.stop();
  extensions = undefined;
  shared?.embedded.rest();
}

async function startPhp(
  first: PhpOptions,
  { config, extensions: listed }: Settled,
  log: Logger,
): Promise<NonNullable<typeof shared>> {
  if (failure) throw failure;
  const module = listed.length > 0 ? await import('../features/extensions/public.js') : undefined;
  const declared = (await module?.loadExtensions(listed)) ?? [];
  const none = createHost({});
  const host: Host = { call: (call) => (extensions ?? none).call(call), notice: (call) => extensions?.notice(call) };
  const manifest = module?.manifestOf(declared);
  const settings = phpSettings(features, config);
  try {
    return { first: { ...first }, declared, embedded: new Embedded(settings, manifest, host, log) };
  } catch (error) {
    failure = error;
    throw error;
  }
}
