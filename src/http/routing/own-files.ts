import { realPathOrSame } from '../../base/real-path.js';
import type { Config } from '../../config/config.js';
import { servedPaths } from '../../config/derived.js';
import type { FeatureConfig } from '../../config/feature-config.js';
import { toBytes } from '../../engine/wire.js';

/** The files that the server itself uses, which no site may send, whatever their names. */
export class OwnFiles {
  private readonly paths: Set<string>;
  private readonly prefixes: string[];

  constructor(features: readonly FeatureConfig[], config: Config) {
    const ofFeatures = features.flatMap((feature) => feature.privateFiles?.(config) ?? []);
    const named = [
      config.file,
      config.php.ini_file,
      process.env.PHPRC,
      ...servedPaths(config).scripts,
      ...ofFeatures.flatMap(({ paths = [] }) => paths),
    ];
    this.paths = new Set(named.flatMap((path) => (path ? toBytes(realPathOrSame(path)) : [])));
    this.prefixes = ofFeatures.flatMap(({ prefixes = [] }) => prefixes).map(toBytes);
  }

  has(realPath: string): boolean {
    return this.paths.has(realPath) || this.prefixes.some((prefix) => realPath.startsWith(prefix));
  }
}
