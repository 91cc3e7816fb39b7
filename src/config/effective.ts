// The configuration as it will be used, in the words that a user would write, and without its secrets.
import { existsSync } from 'node:fs';
import { documentRoot } from './derived.js';
import type { Config } from './load.js';
import { type BlockName, blockSchemas, type Key, keys, splitKey } from './schema.js';
import type { WorkerConfig } from './workers.js';

export interface Shown {
  /** Null if it is unset. */
  value: unknown;
  origin: string;
}

export const REDACTED = '(redacted)';
const SECRET_NAME = /secret|pass|pwd|(?<![a-z])pw(?![a-z])|token|key|salt|credential|private|auth|dsn|cert|webhook/i;
/** Long, with no spaces, and letters mixed with digits. */
const LOOKS_RANDOM = /^(?![/.~])(?=.*\d)(?=.*[a-z])[\w+/=:-]{24,}$/i;

/** By section and key. Blocks are the sections worker.1, worker.2, site.1 and so on. */
export function effectiveConfig(config: Config): Record<string, Record<string, Shown>> {
  const sections: Record<string, Record<string, Shown>> = {};
  const settings = config as unknown as Record<string, Record<string, unknown>>;
  for (const [key, definition] of keys) {
    const [section, name] = splitKey(key);
    const origin = (config.origins as Record<string, string | undefined>)[key];
    const value = settings[section]?.[name];
    sections[section] = {
      ...sections[section],
      [name]: shown(name, definition, value, origin ?? (value === undefined ? 'unset' : 'found')),
    };
  }
  const hasOwnRoot = config.sites.some((site) => site.document_root === undefined);
  if (sections.server && hasOwnRoot && existsSync(config.server.document_root ?? config.projectDir))
    sections.server.document_root = {
      value: documentRoot(config),
      origin: config.origins['server.document_root'] ?? 'found',
    };
  const addBlock = (block: BlockName, index: number, values: Record<string, unknown>, origin: string): void => {
    const members = Object.entries<Key<unknown>>(blockSchemas[block]);
    sections[`${block}.${index + 1}`] = Object.fromEntries(
      members.map(([name, definition]) => [name, shown(name, definition, values[name], origin)]),
    );
  };
  for (const [index, worker] of config.workers.entries()) addBlock('worker', index, { ...worker }, worker.origin);
  for (const [index, site] of config.sites.entries())
    if (site.origin)
      addBlock('site', index, { ...site, worker: site.workers[0] && workerTable(site.workers[0]) }, site.origin);
  for (const [index, one] of config.sites.flatMap(({ websockets }) => websockets).entries())
    addBlock('websocket', index, { ...one, worker: workerTable(one.worker) }, one.origin);
  return sections;
}

function workerTable(worker: WorkerConfig): Record<string, unknown> {
  const values: Record<string, unknown> = { ...worker };
  const members = Object.entries<Key<unknown>>(blockSchemas.worker).filter(([name]) => values[name] !== undefined);
  return Object.fromEntries(members.map(([name, key]) => [name, shown(name, key, values[name], '').value]));
}

function shown(name: string, { kind }: Key<unknown>, value: unknown, origin: string): Shown {
  if (value === undefined) return { value: null, origin };
  if (name.endsWith('_key') || name === 'password' || name === 'secret') return { value: REDACTED, origin };
  if (name === 'otlp_endpoint' || name === 'url') return { value: withoutSecret('', String(value)), origin };
  if (name === 'redis_url' || name === 'urls')
    return { value: (value as string[]).map((url) => withoutSecret('', url)), origin };
  const written = kind.write ? kind.write(value) : value;
  if (name !== 'env' && name !== 'ini_overrides') return { value: written, origin };
  const pairs = Object.entries(written as Record<string, string>).map(([inner, text]) => [
    inner,
    withoutSecret(inner, text),
  ]);
  return { value: Object.fromEntries(pairs), origin };
}

function withoutSecret(name: string, text: string): string {
  if (
    SECRET_NAME.test(name) ||
    LOOKS_RANDOM.test(text) ||
    text.includes('-----BEGIN') ||
    (/^\s*[[{]/.test(text) && SECRET_NAME.test(text))
  )
    return REDACTED;
  return text
    .replace(/(?<=:\/\/).*(?=@)/s, REDACTED)
    .replace(/(?<=^|[?&;: ])([\w[\]]+)=[^&; ]*/g, (pair, field: string) =>
      SECRET_NAME.test(field) ? `${field}=${REDACTED}` : pair,
    );
}
