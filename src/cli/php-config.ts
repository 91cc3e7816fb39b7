// What `ephpm php` runs PHP with in a project that has a configuration.
import { phpSettings } from '../config/derived.js';
import { enabledOf } from '../config/feature-config.js';
import { loadConfig } from '../config/load.js';
import type { PhpSettings } from '../engine/settings.js';
import { features } from '../features/index.js';
import { runsTests, testVariables } from './test-database.js';

/** `args` are PHP's. */
export async function configuredSettings(file: string | undefined, args: string[]): Promise<PhpSettings> {
  // That variable is about the server alone.
  const config = loadConfig(features, { file, env: { ...process.env, FRANKENPHP_CONFIG: '' } });
  // The features' variables would win over phpunit.xml, and the tests would empty the real database.
  config.testEnv = (await testVariables(config.projectDir, args)) ?? (runsTests(args) ? {} : undefined);
  if (!config.testEnv) for (const feature of enabledOf(features, config)) await feature.beforePhpCli?.(config);
  return phpSettings(features, config);
}
