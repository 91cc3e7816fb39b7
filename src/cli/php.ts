import { phpSettings } from '../config/derived.js';
import { loadConfig } from '../config/load.js';
import { becomePhp } from '../engine/cli.js';
import { ConfigError } from '../errors.js';

const SHORTHANDS = new Map([
  ['version', '-v'],
  ['info', '-i'],
  ['extensions', '-m'],
  ['repl', '-a'],
]);

/** `args` are the last arguments of this process. */
export function php(args: string[]): never {
  const rest = [...args];
  const file = takeConfigFlag(rest);
  const leading = takeSubcommand(rest);
  return becomePhp(phpSettings(loadConfig({ file })), leading, rest.length);
}

function takeConfigFlag(args: string[]): string | undefined {
  if (args[0]?.startsWith('--config=')) return args.shift()?.slice('--config='.length);
  if (args[0] !== '--config') return undefined;
  const [, file] = args.splice(0, 2);
  if (file === undefined) throw new ConfigError('--config needs a file.');
  return file;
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
