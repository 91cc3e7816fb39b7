// Basic authentication against the files of htpasswd.
import { createHmac, hash, randomBytes, timingSafeEqual } from 'node:crypto';
import { rulesAddon } from '../../engine/rules-addon.js';
import { printable } from '../../http/target.js';
import { Pending, RuleError } from './errors.js';
import { FileCache } from './file-cache.js';
import {
  HASHES_AT_ONCE,
  MAX_BCRYPT_COST,
  MAX_CACHED,
  MAX_PASSWORD_BYTES,
  MAX_PASSWORD_FILE_BYTES,
  MAX_SHA_ROUNDS,
  MAX_WAITING_HASHES,
} from './limits.js';
import type { State } from './state.js';

/** Lines of NAME:REST, as in user files and group files. A name may have several. */
const files = new FileCache(MAX_PASSWORD_FILE_BYTES, (content) => {
  if (content instanceof Error) return content;
  const entries = new Map<string, string[]>();
  for (const line of content.split(/[\r\n]/)) {
    const [, name, rest = ''] = /^([^#:][^:]*):(.*)/.exec(line.trim()) ?? [];
    if (name !== undefined && !entries.get(name)?.push(rest)) entries.set(name, [rest]);
  }
  return entries;
});

/** Pairs of a hash and its password, under a keyed digest, so that a page's assets do not each pay for bcrypt. */
const proven = new Set<string>();
const key = randomBytes(32);
const hashing = new Map<string, Promise<boolean>>();
const waiting: (() => void)[] = [];
let running = 0;

/** Throws a RuleError if it cannot be read. */
export function entriesOf(file: string): Map<string, string[]> {
  const entries = files.get(file) ?? new Error('there is no such file');
  if (entries instanceof Error) throw new RuleError(`cannot read ${printable(file)}: ${entries.message}`);
  return entries;
}

/** The user whose password the request has. Throws Pending while that is being checked. */
export function authenticate(file: string, state: State): string | undefined {
  state.isVolatile = true;
  const entries = entriesOf(file);
  const encoded = /^basic +([a-z\d+/=]+) *$/i.exec(state.header('authorization') ?? '')?.[1] ?? '';
  const [, user = '', password = ''] =
    /^([^:\0]+):([^\0]*)$/.exec(Buffer.from(encoded, 'base64').toString('latin1')) ?? [];
  const stored = entries.get(user)?.[0]?.split(':')[0];
  if (!stored || password.length > MAX_PASSWORD_BYTES) return undefined;

  const pair = createHmac('sha256', key).update(`${stored}:${password}`, 'latin1').digest('base64');
  const isRight = proven.has(pair) || state.awaited.get(pair);
  if (isRight !== undefined) return isRight ? user : undefined;
  if (!isHtpasswdHash(stored))
    throw new RuleError(`the hash of ${printable(user)} in ${printable(file)} is not one that htpasswd makes`);
  if (!hashing.has(pair) && waiting.length >= MAX_WAITING_HASHES)
    throw new RuleError('too many passwords are being checked', 503);
  throw new Pending(() => check(pair, stored, password).then((result) => state.awaited.set(pair, result)));
}

export function isInGroup(file: string, user: string, groups: string[]): boolean {
  const wanted = groups.map((name) => name.toLowerCase());
  const lines = [...entriesOf(file)].flatMap(([name, rest]) =>
    wanted.includes(name.trim().toLowerCase()) ? rest : [],
  );
  return lines.some((members) =>
    members.match(/"[^"]*"|\S+/g)?.some((member) => member.replace(/^"|"$/g, '') === user),
  );
}

function isHtpasswdHash(stored: string): boolean {
  const cost = /^\$2[aby]\$(\d\d)\$/.exec(stored)?.[1];
  if (cost) return Number(cost) <= MAX_BCRYPT_COST;
  if (/^\$[56]\$/.test(stored)) return Number(/^...rounds=([^$]*)/.exec(stored)?.[1] ?? 0) <= MAX_SHA_ROUNDS;
  return /^(\$apr1\$|\$1\$|\{SHA\}|[./a-zA-Z\d]{13}$)/.test(stored);
}

/** Requests that come together share one check. */
function check(pair: string, stored: string, password: string): Promise<boolean> {
  const work = hashing.get(pair) ?? matches(stored, password).finally(() => hashing.delete(pair));
  hashing.set(pair, work);
  return work.then((isRight) => {
    if (proven.size >= MAX_CACHED) proven.clear();
    if (isRight) proven.add(pair);
    return isRight;
  });
}

async function matches(stored: string, password: string): Promise<boolean> {
  const made = stored.startsWith('{SHA}')
    ? `{SHA}${hash('sha1', Buffer.from(password, 'latin1'), 'base64')}`
    : await withThread(() => rulesAddon().hashLike(stored, password));
  return timingSafeEqual(hash('sha256', made, 'buffer'), hash('sha256', stored, 'buffer'));
}

async function withThread<T>(work: () => Promise<T>): Promise<T> {
  if (running < HASHES_AT_ONCE) running++;
  else await new Promise<void>((go) => waiting.push(go));
  try {
    return await work();
  } finally {
    const next = waiting.shift();
    if (next) next();
    else running--;
  }
}
