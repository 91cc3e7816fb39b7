// Everything that would stop `ephpm serve`, found without starting it.

import { accessSync, constants, readFileSync } from 'node:fs';
import { errorMessage, UserError } from '../base/errors.js';
import { accountOf } from '../config/account.js';
import type { Config } from '../config/config.js';
import { workersOf } from '../config/config.js';
import { phpSettings, siteRoot } from '../config/derived.js';
import { enabledOf } from '../config/feature-config.js';
import { type ConfigSources, inspectConfig } from '../config/load.js';
import { workerScript } from '../config/workers.js';
import { installedIn, refusal } from '../engine/added-extensions.js';
import { askPhp } from '../engine/run-php.js';
import { features } from '../features/index.js';

/** A key with a fault has its earlier value, so that the other checks can go on. */
export async function problemsOf(sources: ConfigSources): Promise<{ config: Config; problems: string[] }> {
  const { config, faults: problems } = inspectConfig(features, sources);
  const ofFeatures = await Promise.all(enabledOf(features, config).map((feature) => feature.checks?.(config) ?? []));
  const checks = [
    ...config.sites.flatMap((site) => [
      () => readable(siteRoot(config, site), site.origin ?? config.origins['server.document_root']),
      ...workersOf(site).map((worker) => () => readable(workerScript(worker), worker.origin)),
    ]),
    () => void accountOf(config),
    ...ofFeatures.flat(),
    () => iniFault(config),
    () => modulesFault(config),
    ...installedIn(config.projectDir).map((one) => () => one.fault && refusal(one)),
  ];
  for (const check of checks) {
    try {
      const problem = check();
      if (problem) problems.push(problem);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      problems.push(error.message);
    }
  }
  return { config, problems: [...new Set(problems)] };
}

function readable(path: string, origin = 'default'): string | undefined {
  try {
    accessSync(path, constants.R_OK);
    return undefined;
  } catch (error) {
    return `${origin}: cannot read ${path}: ${errorMessage(error)}.`;
  }
}

/** It takes PHP to know all the names that are taken. No hook is run. */
function modulesFault(config: Config): string | undefined {
  const settings = phpSettings(features, config, loadable(config.projectDir));
  if (!settings.modules?.length) return undefined;
  try {
    askPhp(settings, ['-r', '']);
    return undefined;
  } catch (error) {
    return errorMessage(error).replace(/^PHP ended with exit code 2:\n/, '');
  }
}

function loadable(projectDir: string): [setting: string, path: string][] {
  return installedIn(projectDir).flatMap(({ fault, setting, path }) => (fault ? [] : [[setting, path]]));
}

/** PHP would use the lines before a syntax error, and drop the rest. */
function iniFault({ php: { ini_file: path } }: Config): string | undefined {
  if (path === undefined) return undefined;
  const code = `@parse_ini_string(stream_get_contents(STDIN), true) !== false or file_put_contents('php://fd/3', error_get_last()['message']);`;
  const { answer } = askPhp(undefined, ['-r', code], readFileSync(path, 'utf8'));
  const [, cause, line] = /^(.*) in Unknown on line (\d+)/s.exec(answer) ?? [];
  return answer ? `${path}:${line ?? 1}: ${cause ?? answer.trim()}.` : undefined;
}
