// The part of a feature that reading the configuration needs. server/feature.ts has the rest.
import type { Variables } from '../engine/addon.js';
import type { PhpSettings } from '../engine/settings.js';
import type { Block } from './assignment.js';
import type { Config, SiteConfig, WorkerConfig } from './config.js';
import type { Section, Sections } from './key.js';

export interface Settling {
  faults: string[];
  /** Another feature needs this one, which is therefore on. */
  isNeeded: boolean;
  /** What the `worker` key of a block means. */
  workerFor(given: string | Record<string, unknown>, block: Block): WorkerConfig | undefined;
  /** The file's blocks of one kind, or those inside `site`, each with its valid values. `isValid` is false if that is not all of them. */
  blocks<Values>(name: string, site?: SiteConfig): { block: Block; values: Values; isValid: boolean }[];
}

/** `C` is the configuration with this feature's keys. Unless one says otherwise, a member is used only while it is on. */
export interface FeatureConfig<C extends Config = Config> {
  /** Its folder's. */
  name: string;
  /** A section may be one of the core's. */
  keys: Sections;
  /** For [[site]]. A site that leaves one out gets that of [server]. */
  siteKeys?: Section;
  /** What a file may have several of. `declared` gives back those outside any site, for `ephpm config`. */
  blocks?: Record<string, { keys: Section; isForSitesToo?: true; declared(config: C): { origin: string }[] }>;
  isOn(config: C): boolean;
  /** These are on whenever this one is. They come before it in the list. */
  needs?: FeatureConfig[];
  /** Fills in what follows from several keys, and reports what does not fit together. Also while it is off. */
  settle?(config: C, settling: Settling): void;
  /** For PHP in the server and on the command line. */
  php?(config: C): Partial<Pick<PhpSettings, 'env' | 'modules'>>;
  /** For the scripts of one site, or with none for a worker that belongs to no site. */
  poolEnv?(config: C, site: SiteConfig | undefined): Variables;
  /** What no site may send, also while it is off. A prefix is the start of real paths. */
  privateFiles?(config: C): { paths?: string[]; prefixes?: string[] };
}

export function isNeeded(feature: FeatureConfig, features: readonly FeatureConfig[], config: Config): boolean {
  return features.some((other) => other.needs?.includes(feature) && isEnabled(other, features, config));
}

export function isEnabled(feature: FeatureConfig, features: readonly FeatureConfig[], config: Config): boolean {
  return feature.isOn(config) || isNeeded(feature, features, config);
}

export function enabledOf<F extends FeatureConfig>(features: readonly F[], config: Config): F[] {
  return features.filter((feature) => isEnabled(feature, features, config));
}
