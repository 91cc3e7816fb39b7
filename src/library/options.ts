// The options of createPhp(), checked by the schema of ephpm.toml, which is not read.

import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { BadValue, ConfigError } from '../base/errors.js';
import type { Config } from '../config/config.js';
import { loadConfig } from '../config/load.js';
import { check, optionalFunction, withKeys } from '../config/shape.js';
import { variables } from '../config/values.js';
import { toBytes } from '../engine/wire.js';
import { features } from '../features/index.js';
import { normalizePath } from '../http/target.js';
import type { PhpOptions } from './types.js';

const KEYS = {
  root: 'server.document_root',
  indexFiles: 'server.index_files',
  tryFiles: 'server.try_files',
  htaccess: 'server.htaccess',
  threads: 'server.workers',
  shutdownTimeout: 'server.shutdown_timeout',
  ini: 'php.ini_overrides',
  maxBodySize: 'server.max_body_size',
  requestTimeout: 'server.request_timeout',
} satisfies Partial<Record<keyof PhpOptions, string>>;

export interface Settled {
  config: Config;
  /** In bytes, with no final slash. */
  prefix: string;
  /** Absolute paths, and objects. */
  extensions: unknown[];
}

/** Throws ConfigError. */
export function settle(options: PhpOptions): Settled {
  try {
    return settleChecked(options);
  } catch (error) {
    throw error instanceof BadValue ? new ConfigError(`createPhp(): ${error.message.replace(/[^?]$/, '$&.')}`) : error;
  }
}

function settleChecked(options: PhpOptions): Settled {
  const given = withKeys(options, [...Object.keys(KEYS), 'prefix', 'workers', 'env', 'log', 'extensions']);
  const { prefix = '', workers = [], extensions: listed = [] } = options;
  check(given.root !== undefined, 'root must name the folder to serve');
  check(typeof prefix === 'string' && /^(\/[^?#\0]*)?$/.test(prefix), 'prefix must be a path such as "/blog"');
  check(Array.isArray(workers) && Array.isArray(listed), 'workers and extensions must be lists');
  optionalFunction(given.log, 'log');
  const env = variables.schema('').safeParse(given.env ?? {});
  check(env.success, `env must be ${variables.expected}`);

  const extensions = listed.map(pathOf).map((one) => (typeof one === 'string' ? resolve(one) : one));
  const config = loadConfig(features, {
    file: false,
    env: {},
    flags: [
      ...Object.entries(KEYS).map(([name, key]) => ({
        key,
        flag: `createPhp({ ${name} })`,
        value: pathOf(given[name]),
      })),
      { key: 'extensions.modules', flag: 'createPhp()', value: extensions.filter((one) => typeof one === 'string') },
    ],
    workerBlocks: workers.map((one) => ({
      values:
        typeof one === 'string' || one instanceof URL ? { file: pathOf(one) } : { ...one, file: pathOf(one?.file) },
      base: process.cwd(),
      origin: () => 'createPhp({ workers })',
    })),
  });
  for (const site of config.sites) site.env = env.data;
  return { config, prefix: toBytes(normalizePath(prefix) ?? '').replace(/\/$/, ''), extensions };
}

function pathOf(value: unknown): unknown {
  return value instanceof URL ? fileURLToPath(value) : value;
}
