// The configuration as it will be used, in the words that a user would write, and without its secrets.

import { existsSync } from 'node:fs';
import { type Config, sectionOf, type WorkerConfig } from './config.js';
import { workerKeys } from './core-keys.js';
import { documentRoot } from './derived.js';
import type { FeatureConfig } from './feature-config.js';
import { type Key, type Section, splitKey } from './key.js';
import { Schema } from './schema.js';
import { withoutSecrets } from './secrets.js';

export interface Shown {
  /** Null if it is unset. */
  value: unknown;
  origin: string;
}

/** By section and key. Blocks are the sections worker.1, worker.2, site.1 and so on. */
export type EffectiveConfig = Record<string, Record<string, Shown>>;

export function effectiveConfig(features: readonly FeatureConfig[], config: Config): EffectiveConfig {
  const sections: EffectiveConfig = {};
  const { keys, blocks } = new Schema(features);
  for (const [key, definition] of keys) {
    const [section, name] = splitKey(key);
    const origin = config.origins[key];
    const value = sectionOf(config, section)[name];
    sections[section] = {
      ...sections[section],
      [name]: { value: shown(name, definition, value), origin: origin ?? (value === undefined ? 'unset' : 'found') },
    };
  }
  const hasOwnRoot = config.sites.some((site) => site.document_root === undefined);
  if (sections.server && hasOwnRoot && existsSync(config.server.document_root ?? config.projectDir))
    sections.server.document_root = {
      value: documentRoot(config),
      origin: config.origins['server.document_root'] ?? 'found',
    };
  const addBlocks = (block: string, all: { origin: string | undefined }[]): void => {
    for (const [index, { origin, ...values }] of all.entries())
      if (origin) sections[`${block}.${index + 1}`] = shownBlock(blocks[block] ?? {}, values, origin);
  };
  addBlocks('worker', config.workers);
  addBlocks(
    'site',
    config.sites.map((site) => ({ ...site, worker: site.workers[0] })),
  );
  for (const feature of features)
    for (const [block, { declared }] of Object.entries(feature.blocks ?? {})) addBlocks(block, declared(config));
  return sections;
}

function shownBlock(keys: Section, values: Record<string, unknown>, origin: string): Record<string, Shown> {
  return Object.fromEntries(
    Object.entries(keys).map(([name, key]) => [name, { value: shown(name, key, values[name]), origin }]),
  );
}

function workerTable(worker: WorkerConfig): Record<string, unknown> {
  const members = Object.entries(shownBlock(workerKeys, { ...worker }, ''));
  return Object.fromEntries(members.flatMap(([name, { value }]) => (value === null ? [] : [[name, value]])));
}

function shown(name: string, { kind }: Key<unknown>, value: unknown): unknown {
  if (value === undefined) return null;
  if (name === 'worker') return workerTable(value as WorkerConfig);
  const written = kind.write ? kind.write(value) : value;
  if (name === 'ini_overrides') return withoutSecrets(written);
  return kind.redact ? kind.redact(written) : written;
}
