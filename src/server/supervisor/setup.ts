// What the supervisor makes of a configuration, at the start and at each reload.
import { ConfigError } from '../../base/errors.js';
import { createLogger, type Logger } from '../../base/logging/logger.js';
import { type Account, accountOf } from '../../config/account.js';
import type { Config } from '../../config/config.js';
import { isEnabled } from '../../config/feature-config.js';
import { Schema } from '../../config/schema.js';
import { loadingSettings } from '../../engine/added-extensions.js';
import type { Feature } from '../feature.js';
import type { SupervisorPart } from './part.js';
import { pinPaths, type Release } from './release.js';

export interface Setup {
  config: Config;
  release(): Release;
  account: Account | undefined;
  log: Logger;
  /** Of the features that are on, by name, in the order of the list. addParts() fills it. */
  parts: Map<string, SupervisorPart>;
}

/** `earlier` is the one that runs, which this leaves as it is. */
export function setUp(features: readonly Feature[], config: Config, cwd: string, earlier: Setup | undefined): Setup {
  if (earlier) checkFixedSettings(features, earlier.config, config);
  const log = createLogger(config.logging);
  const account = earlier ? earlier.account : accountToBecome(config, log);
  const release = pinPaths(new Schema(features), config, cwd);
  loadingSettings(config.projectDir);
  return { config, release, account, log, parts: new Map() };
}

function accountToBecome(config: Config, log: Logger): Account | undefined {
  const account = accountOf(config);
  const uid = process.getuid?.();
  if (uid === 0 && !account) log.warn('PHP is running as root. Set server.user to give it fewer rights.');
  if (uid !== 0 && account && account.uid !== uid)
    log.warn('server.user has no effect, because ephpm was not started as root.');
  return uid === 0 ? account : undefined;
}

/** What the sockets and the rights of a running server depend on. A cause comes before what follows from it. */
function fixedSettings(features: readonly Feature[], config: Config): [name: string, value: unknown][] {
  const ofFeatures = features.toReversed().map((one) => one.fixed?.(config, isEnabled(one, features, config)) ?? {});
  const own = { 'server.listen': config.server.listen, 'server.user': config.server.user };
  return [...ofFeatures, own].flatMap((values) => Object.entries(values));
}

function checkFixedSettings(features: readonly Feature[], old: Config, config: Config): void {
  const before = new Map(fixedSettings(features, old));
  for (const [name, value] of fixedSettings(features, config)) {
    if (JSON.stringify(value) !== JSON.stringify(before.get(name)))
      throw new ConfigError(`${name} has changed, which needs a restart and not a reload.`);
  }
}
