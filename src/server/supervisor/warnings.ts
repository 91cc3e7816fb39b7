import type { Logger } from '../../base/logging/logger.js';
import { buildInfo } from '../../base/native-files.js';
import type { Config } from '../../config/config.js';
import { servedPaths } from '../../config/derived.js';
import { enabledOf } from '../../config/feature-config.js';
import { isLoopbackUrl } from '../../config/values.js';
import { staleExtensionWarnings } from '../../engine/added-extensions.js';
import { endOfSupport } from '../../engine/end-of-support.js';
import type { Feature } from '../feature.js';

/** Settings that are allowed, and that one may regret. */
export function warnOfRisks(features: readonly Feature[], config: Config, urls: string[], log: Logger): void {
  const [url = ''] = urls;
  const end = endOfSupport(buildInfo().php);
  if (end) log.warn(`${end.message} To move on, run: ${end.fix}`);
  for (const text of staleExtensionWarnings(config.projectDir)) log.warn(text);
  if (config.testEnv && !isLoopbackUrl(url))
    log.warn({ url }, "--test shows PHP's errors to anyone who connects, and the address is not loopback.");
  const { roots } = servedPaths(config);
  for (const outer of new Set(roots)) {
    const inner = roots.find((root) => root.startsWith(`${outer}/`));
    if (inner) log.warn(`The site in ${outer} also serves ${inner}, without the rules of the site that is there.`);
  }
  for (const feature of enabledOf(features, config)) feature.warn?.(config, urls, log);
}
