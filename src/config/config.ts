// What a configuration is once it has been read.
import type { Settings, SiteSettings, WorkerSettings } from './core-keys.js';
import type { WatchPattern } from './values.js';

export interface WorkerConfig extends WorkerSettings {
  /** Where it was declared, for messages. */
  origin: string;
}

export type SiteRules = Pick<
  Settings['server'],
  'index_files' | 'try_files' | 'headers' | 'cache_control' | 'blocked_paths'
>;

/** With all that it takes from [server]. */
export interface SiteConfig extends SiteRules, Pick<SiteSettings, 'hosts' | 'document_root' | 'env'> {
  workers: WorkerConfig[];
  /** Those that a feature starts and sends messages to. No URL leads to them. */
  messageWorkers: WorkerConfig[];
  /** Where it was declared. Undefined for the one that [server] describes. */
  origin: string | undefined;
}

/**
 * Plain data, so that the supervisor can send it to a serving process. Paths are absolute. It has every feature's keys
 * too, which each sees through a type of its own.
 */
export interface Config<Site extends SiteConfig = SiteConfig> extends Settings {
  /** As they were declared. What runs is in `sites`. */
  workers: WorkerConfig[];
  /** At least one: with no [[site]], the one that [server] describes. */
  sites: Site[];
  /** What the flags and every worker ask to have watched. */
  watch: WatchPattern[];
  /** A developer is saving files, and would rather see an error than have the server give up. */
  isWatching: boolean;
  file: string | undefined;
  /** The config file's folder, or without one the working directory. */
  projectDir: string;
  /** Where each key was set, for messages. */
  origins: Record<string, string | undefined>;
  /** Keys whose value could not be read. Only inspectConfig() returns any. */
  unsettled: string[];
  /** For tests: variables that win over all others. Those of the features are then left out. */
  testEnv?: Record<string, string> | undefined;
}

export function isDefaultSite({ hosts }: SiteConfig): boolean {
  return hosts.includes('*');
}

export function workersOf({ workers, messageWorkers }: SiteConfig): WorkerConfig[] {
  return [...workers, ...messageWorkers];
}

/** Of a key whose section is known only by name. */
export function sectionOf(config: Settings, name: string): Record<string, unknown> {
  return (config as unknown as Record<string, Record<string, unknown> | undefined>)[name] ?? {};
}
