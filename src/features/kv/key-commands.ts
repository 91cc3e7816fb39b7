import { once } from 'node:events';
import { createReadStream, createWriteStream, renameSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { asSentences, ConfigError, errorCode, errorMessage, UserError } from '../../base/errors.js';
import { realPathOrSame } from '../../base/real-path.js';
import { scratchFolder } from '../../base/scratch-folder.js';
import { type InspectOptions, printable, printJson, printTable } from '../../base/terminal.js';
import { workingDirectory } from '../../base/working-directory.js';
import type { FeatureConfig } from '../../config/feature-config.js';
import { duration } from '../../config/values.js';
import { toBytes } from '../../engine/wire.js';
import { KvClient, type Shown, shown } from './client.js';
import { DATABASES, MAX_VALUE_BYTES } from './limits.js';
import { loadBackend } from './load-backend.js';
import { locateKv } from './locate.js';
import { fits, pairsOf } from './redis-commands/command.js';
import type { Store } from './settings.js';

export interface KvOptions extends InspectOptions {
  site?: string;
  db?: string;
  ttl?: string;
  by?: string;
  yes?: boolean;
}

interface Context {
  client: KvClient;
  store: Store;
  options: KvOptions;
  /** The arguments as bytes, and the first as it was typed. */
  args: string[];
  file: string | undefined;
}

export type KvActions = typeof actions;

const actions = {
  async ping({ client, options }: Context) {
    await client.call('exists', '');
    print(options, 'PONG', { ok: true });
  },

  async get({ client, options, args: [key = ''] }: Context) {
    const value = (await client.call('get', key)) as string | null;
    if (value === null) process.exitCode = 1;
    if (options.json) printJson({ key: shown(key), value: value === null ? null : shown(value) });
    else if (value === null) console.error('There is no such key.');
    else if (process.stdout.isTTY) console.log(printable(Buffer.from(value, 'latin1').toString()));
    else await write(Buffer.from(`${value}\n`, 'latin1'));
  },

  async set({ client, options, args: [key = '', value] }: Context) {
    const ttl = ttlOf(options);
    await client.call('set', key, value ?? (await readValue()), ...(ttl ? ['px', ttl] : []));
    print(options, 'OK', { ok: true });
  },

  async del({ client, options, args }: Context) {
    const deleted = Number(await client.call('del', ...args));
    print(options, deleted, { deleted });
  },

  async keys({ client, options, args: [pattern = '*'] }: Context) {
    const found = new Set<string>();
    for await (const page of client.keys(pattern)) for (const key of page) found.add(key);
    const keys = [...found].sort().map(shown);
    if (options.json) printJson(keys);
    else await write(keys.map((key) => `${oneLine(key)}\n`).join(''));
  },

  async count({ client, options, args: [pattern = '*'] }: Context) {
    const count = await client.count(pattern);
    print(options, count, { count });
  },

  async incr({ client, options, args: [key = ''] }: Context) {
    const [{ by = '1' }, ttl] = [options, ttlOf(options)];
    if (!/^[+-]?\d+$/.test(by) || !fits(BigInt(by)))
      throw new ConfigError(`--by must be a whole number of up to 64 bits, got "${by}"`);
    // So that a counter starts with its expiry, and later calls keep it.
    const start = ttl ? [['set', key, '0', 'nx', 'px', ttl]] : [];
    const value = (await client.transact(...start, ['incrby', key, String(BigInt(by))])).at(-1);
    // JSON.stringify() has no 64-bit numbers.
    console.log(options.json ? `{\n  "key": ${JSON.stringify(shown(key))},\n  "value": ${value}\n}` : String(value));
  },

  async ttl({ client, options, args: [key = ''] }: Context) {
    const left = Number(await client.call('pttl', key));
    const ttl = left < 0 ? left : Math.ceil(left / 1000);
    print(options, ttl, { key: shown(key), ttl });
  },

  async hgetall({ client, options, args: [key = ''] }: Context) {
    const fields = pairsOf((await client.call('hgetall', key)) as string[], 'hgetall');
    const named = fields.map(([name, value]): [Shown, Shown] => [shown(name), shown(value)]);
    if (!options.json) printTable(named.map((pair) => pair.map(oneLine)));
    else
      printJson(
        Object.fromEntries(named.map(([name, value]) => [typeof name === 'string' ? name : oneLine(name), value])),
      );
  },

  async types({ client, options, args: [pattern = '*'] }: Context) {
    const [string, hash] = await Promise.all(['string', 'hash'].map((type) => client.count(pattern, 'type', type)));
    printFields(options, { string, hash });
  },

  async stats({ client, store, options }: Context) {
    const keys = await client.count('*');
    const { used, limit, evicted, expired } = client.backend.usage() ?? {};
    const about =
      store.kind === 'redis'
        ? { redis: store.urls.map((url) => new URL(url).host).join(', ') }
        : { path: store.dir, used_bytes: used, memory_limit: limit, eviction_policy: store.policy, evicted, expired };
    printFields(options, { store: store.kind, site: client.space.site, keys, ...about });
  },

  async flush({ client, options }: Context) {
    await client.call(options.db === undefined ? 'flushall' : 'flushdb');
    print(options, 'OK', { ok: true });
  },

  async export({ client, options, file }: Context) {
    const { exportLines } = await import('./transfer.js');
    let exported = 0;
    const databases = options.db === undefined ? [...Array(DATABASES).keys()] : [client.space.database];
    const lines = exportLines(
      databases.map((database) => client.inDatabase(database)),
      () => exported++,
    );
    if (file === undefined) {
      for await (const line of lines) await write(line);
    } else {
      await writeWhole(file, lines);
      print(options, `Exported ${exported} keys to ${file}`, { exported });
    }
  },

  async import({ client, options, file }: Context) {
    // It is read twice.
    const path = file && statSync(file, { throwIfNoEntry: false })?.isFIFO() !== true ? file : await spool(file);
    const only = options.db === undefined ? undefined : client.space.database;
    const { importFile } = await import('./transfer.js');
    const imported = await importFile(client, path, file ?? 'stdin', only);
    print(options, `Imported ${imported} keys`, { imported });
  },
};

export function runKv(
  features: readonly FeatureConfig[],
  name: keyof KvActions,
  args: string[],
  options: KvOptions,
): Promise<void> {
  // As in `ephpm kv keys | head`.
  process.stdout.on('error', (error) => process.exit(errorCode(error) === 'EPIPE' ? 0 : 1));
  return asSentences(async () => {
    const { db = '0' } = options;
    if (name === 'flush' && !options.yes)
      throw new ConfigError("that removes all of a site's keys. Add --yes to do it");
    if (!/^\d+$/.test(db) || Number(db) >= DATABASES) throw new ConfigError(`--db must be from 0 to 15, got "${db}"`);
    // Node has replaced the bytes already.
    if (args.some((arg) => arg.includes('\ufffd')))
      throw new ConfigError('an argument is not UTF-8. Give a binary value on stdin, and a binary key by kv import');
    const configFile = options.config ?? (process.env.EPHPM_CONFIG || undefined);
    const { store, site } = await locateKv(features, { cwd: workingDirectory(), script: '', configFile }, options.site);
    const backend = (await loadBackend(store))(false);
    const client = new KvClient(backend, { site, database: Number(db) });
    const file = args[0] === '-' ? undefined : args[0];
    await actions[name]({ client, store, options, args: args.map(toBytes), file }).finally(() => backend.close());
  });
}

function print({ json }: KvOptions, text: string | number, value: object): void {
  if (json) printJson(value);
  else console.log(String(text));
}

function printFields({ json }: KvOptions, fields: object): void {
  if (json) printJson(fields);
  else printTable(Object.entries(fields).map((pair) => pair.map(String)));
}

function oneLine(text: Shown): string {
  return typeof text === 'string' ? printable(text).replaceAll('\n', '\\n') : `base64:${text.base64}`;
}

async function write(output: string | Buffer): Promise<void> {
  if (!process.stdout.write(output)) await once(process.stdout, 'drain');
}

/** In milliseconds. Undefined for none. */
function ttlOf({ ttl = '0' }: KvOptions): string | undefined {
  const ms = /^\d{1,12}$/.test(ttl) ? Number(ttl) * 1000 : duration.schema('').safeParse(ttl).data;
  if (ms === undefined) throw new ConfigError(`--ttl must be ${duration.expected}, got "${ttl}"`);
  return ms > 0 ? String(ms) : undefined;
}

async function readValue(): Promise<string> {
  if (process.stdin.isTTY) throw new ConfigError('give a VALUE, or pipe one in');
  let value = '';
  for await (const part of process.stdin.setEncoding('latin1')) {
    value += part;
    if (value.length > MAX_VALUE_BYTES) throw new UserError(`a value may be up to ${MAX_VALUE_BYTES >> 20} MB`);
  }
  return value;
}

async function spool(pipe: string | undefined): Promise<string> {
  if (pipe === undefined && process.stdin.isTTY) throw new ConfigError('give a FILE, or pipe one in');
  const path = join(scratchFolder('temp'), 'import');
  await pipeline(pipe === undefined ? process.stdin : createReadStream(pipe), createWriteStream(path));
  return path;
}

/** Private, since it holds sessions. A failure leaves an earlier export as it was. */
async function writeWhole(file: string, lines: AsyncIterable<string>): Promise<void> {
  const isSpecial = statSync(file, { throwIfNoEntry: false })?.isFile() === false;
  const target = realPathOrSame(file);
  const draft = isSpecial ? file : `${target}.${process.pid}.partial`;
  try {
    await pipeline(lines, createWriteStream(draft, { mode: 0o600, flags: isSpecial ? 'w' : 'wx', flush: !isSpecial }));
    if (!isSpecial) renameSync(draft, target);
  } catch (error) {
    if (!isSpecial) rmSync(draft, { force: true });
    throw error instanceof UserError ? error : new UserError(`cannot write ${file}: ${errorMessage(error)}`);
  }
}
