// The files of kv export and kv import. docs/kv.md describes the format, which every later release must read.
import { createReadStream } from 'node:fs';
import { z } from 'zod';
import { errorMessage, UserError } from '../../base/errors.js';
import { toBytes } from '../../engine/wire.js';
import { type KvClient, shown } from './client.js';
import { DATABASES, MAX_KEY_BYTES, MAX_VALUE_BYTES } from './limits.js';
import { pairsOf } from './redis-commands/command.js';

const HEADER = { format: 'ephpm-kv', version: 1 };
/** Room for the largest value with every byte escaped. */
const MAX_LINE_BYTES = 256 << 20;
const FIELDS_IN_A_LINE = '100';

const bytes = (limit: number): z.ZodType<string> =>
  z
    .union([z.string(), z.strictObject({ base64: z.base64() })])
    .transform((given) => (typeof given === 'string' ? toBytes(given) : atob(given.base64)))
    .refine(({ length }) => length <= limit, `it is longer than ${limit >> 20} MB`);

const rowSchema = z
  .strictObject({
    db: z
      .int()
      .min(0)
      .max(DATABASES - 1)
      .default(0),
    key: bytes(MAX_KEY_BYTES),
    value: bytes(MAX_VALUE_BYTES).optional(),
    fields: z
      .array(z.tuple([bytes(MAX_KEY_BYTES), bytes(MAX_VALUE_BYTES)]))
      .min(1)
      .optional(),
    expires: z.int().positive().optional(),
  })
  .refine(({ value, fields }) => (value === undefined) !== (fields === undefined), 'it needs a value, or else fields');

type Row = z.infer<typeof rowSchema>;

/** Each key is as it was at some moment meanwhile. `onKey` is called once for each. */
export async function* exportLines(databases: KvClient[], onKey: () => void): AsyncGenerator<string> {
  yield `${JSON.stringify(HEADER)}\n`;
  for (const client of databases) {
    for await (const page of client.keys('*')) {
      for (const key of page) {
        const [type, left] = await Promise.all([client.call('type', key), client.call('pttl', key)]);
        const expires = Number(left) >= 0 ? Math.min(Date.now() + Number(left), Number.MAX_SAFE_INTEGER) : undefined;
        let parts = 0;
        for await (const content of contentsOf(client, key, String(type))) {
          if (parts++ === 0) onKey();
          yield `${JSON.stringify({ db: client.space.database, key: shown(key), ...content, expires })}\n`;
        }
      }
    }
  }
}

async function* contentsOf(client: KvClient, key: string, type: string): AsyncGenerator<object> {
  if (type === 'hash') {
    for await (const page of client.pages(['hscan', key], ['count', FIELDS_IN_A_LINE]))
      if (page.length > 0) yield { fields: pairsOf(page, 'hscan').map((pair) => pair.map(shown)) };
  } else if (type === 'string') {
    const value = await client.call('get', key);
    if (typeof value === 'string') yield { value: shown(value) };
  } else if (type !== 'none') {
    throw new UserError(`the key ${JSON.stringify(shown(key))} is a ${type}, which ephpm cannot export`);
  }
}

/** Checks the whole file before it changes anything. With `only`, it takes that database alone. */
export async function importFile(
  client: KvClient,
  path: string,
  name: string,
  only: number | undefined,
): Promise<number> {
  for await (const _ of rowsOf(path, name));
  let [count, previous] = [0, undefined as Row | undefined];
  for await (const row of rowsOf(path, name)) {
    const { db, key, value, fields, expires } = row;
    if ((only ?? db) !== db || (expires !== undefined && expires <= Date.now())) continue;
    const goesOn = fields && previous?.fields && previous.db === db && previous.key === key;
    const commands = [
      ...(fields && !goesOn ? [['del', key]] : []),
      fields ? ['hset', key, ...fields.flat()] : ['set', key, value ?? ''],
      ...(expires ? [['pexpireat', key, String(expires)]] : []),
    ];
    await client
      .inDatabase(db)
      .transact(...commands)
      .catch((error) => Promise.reject(new UserError(`${errorMessage(error)}, after ${count} keys had been imported`)));
    count += goesOn ? 0 : 1;
    previous = row;
  }
  return count;
}

async function* rowsOf(path: string, name: string): AsyncGenerator<Row> {
  let [number, hasHeader] = [0, false];
  for await (const line of linesOf(path, name)) {
    number++;
    if (line.trim() === '') continue;
    const parsed = jsonOf(line);
    if (!hasHeader) {
      const { format, version } = Object(parsed) as Record<string, unknown>;
      if (format !== HEADER.format) throw new UserError(`${name} does not start as the files of ephpm kv export do`);
      if (version !== HEADER.version)
        throw new UserError(`${name} is of version ${JSON.stringify(version)}, and this ephpm reads version 1`);
      hasHeader = true;
      continue;
    }
    const { data, error } = rowSchema.safeParse(parsed);
    const [issue] = error?.issues ?? [];
    const fault = parsed === undefined ? 'it is not JSON' : [issue?.path[0], issue?.message].filter(Boolean).join(': ');
    if (!data) throw new UserError(`${name}:${number}: ${fault}. Nothing was imported`);
    yield data;
  }
  if (!hasHeader) throw new UserError(`${name} is empty`);
}

function jsonOf(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}

/** It takes UTF-16 too, which is what a redirect writes in PowerShell. */
async function* linesOf(path: string, name: string): AsyncGenerator<string> {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  let rest = '';
  try {
    for await (const chunk of createReadStream(path) as AsyncIterable<Buffer>) {
      decoder ??= new TextDecoder(chunk[0] === 0xff ? 'utf-16le' : chunk[0] === 0xfe ? 'utf-16be' : 'utf-8', {
        fatal: true,
      });
      const lines = decoder.decode(chunk, { stream: true }).split('\n');
      lines[0] = rest + lines[0];
      rest = lines.pop() ?? '';
      if (rest.length > MAX_LINE_BYTES) throw new Error(`a line is longer than ${MAX_LINE_BYTES >> 20} MB`);
      yield* lines;
    }
    yield rest + (decoder?.decode() ?? '');
  } catch (error) {
    throw new UserError(`cannot read ${name}: ${errorMessage(error)}`);
  }
}
