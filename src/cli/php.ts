import { resolve } from 'node:path';
import { ConfigError } from '../base/errors.js';
import { preload } from '../base/preload.js';
import { defaultIniFile, isConfigured } from '../config/discovery.js';
import { loadingSettings } from '../engine/added-extensions.js';
import { becomePhp } from '../engine/cli.js';
import { DEFAULT_BODY_LIMIT, type PhpSettings } from '../engine/settings.js';
import { testVariables } from './test-database.js';

const SHORTHANDS = new Map([
  ['version', '-v'],
  ['info', '-i'],
  ['extensions', '-m'],
  ['repl', '-a'],
]);

/** `args` are the last arguments of this process. */
export async function php(args: string[]): Promise<never> {
  const rest = [...args];
  const siteFirst = takeFlag(rest, '--site', 'host');
  const file = takeFlag(rest, '--config', 'file');
  const site = siteFirst ?? takeFlag(rest, '--site', 'host');
  const leading = takeSubcommand(rest);
  const settings = await settingsFor(file, rest);
  // For helper-main.ts, which finds the server by it.
  if (file !== undefined) settings.env._EPHPM_CONFIG = resolve(file);
  if (site !== undefined) Object.assign(settings.env, { _EPHPM_SITE: site, _EPHPM_KV: '' });
  return becomePhp(settings, leading, rest.length);
}

async function settingsFor(file: string | undefined, args: string[]): Promise<PhpSettings> {
  if (file === undefined && !isConfigured(process.env, process.cwd())) {
    return {
      iniFile: defaultIniFile(process.env, process.cwd()),
      iniOverrides: loadingSettings(process.cwd()),
      bodyLimit: DEFAULT_BODY_LIMIT,
      env: (await testVariables(process.cwd(), args)) ?? {},
    };
  }
  preload(import.meta.url, './php-config.js');
  return (await import('./php-config.js')).configuredSettings(file, args);
}

function takeFlag(args: string[], flag: string, what: string): string | undefined {
  if (args[0]?.startsWith(`${flag}=`)) return args.shift()?.slice(flag.length + 1);
  if (args[0] !== flag) return undefined;
  const [, value] = args.splice(0, 2);
  if (value === undefined) throw new ConfigError(`${flag} needs a ${what}.`);
  return value;
}

/** Removes a subcommand from `args`, and returns the PHP flags that it stands for. */
function takeSubcommand(args: string[]): string[] {
  const [name = ''] = args;
  const flag = SHORTHANDS.get(name);
  if (flag !== undefined) {
    args.shift();
    return [flag];
  }
  if (name !== 'run' && name !== 'eval') return [];
  args.shift();
  if (args.length === 0)
    throw new ConfigError(`Usage: ephpm php ${name} ${name === 'run' ? 'FILE' : 'CODE'} [ARGS...]`);
  if (name === 'run') return [];
  // -r takes statements only, with no opening tag and a final semicolon.
  const code = (args.shift() ?? '').replace(/^\s*<\?php\b/, '');
  if (args[0] === '--') args.shift();
  return ['-r', code.trimEnd().endsWith('?>') ? code : `${code}\n;`, '--'];
}
