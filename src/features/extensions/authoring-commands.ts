// ephpm ext new, and ephpm ext stubs.

import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { parse } from 'smol-toml';
import { ConfigError, UserError } from '../../base/errors.js';
import { installDir } from '../../base/native-files.js';
import type { InspectOptions } from '../../base/terminal.js';
import { loadConfig } from '../../config/load.js';
import { evaluate } from '../../engine/run-php.js';
import type { Feature } from '../../server/feature.js';
import { loadExtensions } from './load.js';
import type { ExtensionsConfig } from './settings.js';
import { stubOf } from './stubs.js';

export interface StubsOptions extends InspectOptions {
  output?: string;
}

const shown = (path: string): string => relative(process.cwd(), path) || '.';

export function create(features: readonly Feature[], name: string, options: InspectOptions): void {
  if (!/^[a-z][a-z\d_-]{0,63}$/.test(name))
    throw new ConfigError('A name has lower-case letters, digits, - and _, and starts with a letter.');
  if (evaluate<string[]>(undefined, "array_map('strtolower', get_loaded_extensions())").concat('ephpm').includes(name))
    throw new UserError(`PHP has an extension named ${name} already. Pick another name.`);
  const { projectDir, file = join(projectDir, 'ephpm.toml') } = loadConfig<ExtensionsConfig>(features, {
    file: options.config,
  });
  const module = join(projectDir, 'extensions', `${name}.ts`);
  const test = module.replace(/ts$/, 'test.php');
  const files = { [module]: 'extension.ts.txt', [test]: 'extension.test.php.txt' };
  const taken = Object.keys(files).find((path) => existsSync(path));
  if (taken) throw new UserError(`${shown(taken)} exists already.`);

  mkdirSync(dirname(module), { recursive: true });
  for (const [path, template] of Object.entries(files)) {
    const text = readFileSync(join(installDir, 'resources/new-extension', template), 'utf8');
    writeFileSync(path, text.replaceAll('{{name}}', name).replaceAll('{{prefix}}', name.replaceAll('-', '_')));
    console.log(`Wrote ${shown(path)}`);
  }
  const entry = `./extensions/${name}.ts`;
  const changed = withModule(existsSync(file) ? readFileSync(file, 'utf8') : '', entry);
  if (changed !== undefined) writeFileSync(file, changed);
  console.log(changed ? `Added it to ${shown(file)}` : `Add "${entry}" to extensions.modules in ${shown(file)}`);
  console.log(`Run its test: ephpm php ${options.config ? `--config ${shown(file)} ` : ''}${shown(test)}`);
}

/** Changes the text, so that comments stay. Undefined unless the result means just that one change. */
function withModule(toml: string, entry: string): string | undefined {
  const end = toml.includes('\r\n') ? '\r\n' : '\n';
  const read = (text: string): Record<string, unknown> => structuredClone(parse(text.replace(/^\ufeff/, '')));
  const attempts = [
    toml.replace(
      /^([ \t]*(?:extensions\.)?modules\s*=\s*\[)(\s*\])?/m,
      (_, start, empty) => `${start}"${entry}"${empty ? ']' : ', '}`,
    ),
    toml.replace(/^[ \t]*\[extensions\].*/m, `$&${end}modules = ["${entry}"]`),
    `${toml}${toml === '' ? '' : toml.endsWith('\n') ? end : end + end}[extensions]${end}modules = ["${entry}"]${end}`,
  ];
  return attempts.find((text) => {
    try {
      const before = read(toml);
      const { modules = [] } = (before.extensions ?? {}) as { modules?: string[] };
      return (
        !modules.includes(entry) &&
        isDeepStrictEqual(read(text), { ...before, extensions: { modules: [entry, ...modules] } })
      );
    } catch {
      return false;
    }
  });
}

export async function stubs(features: readonly Feature[], options: StubsOptions): Promise<never> {
  const { projectDir, extensions } = loadConfig<ExtensionsConfig>(features, { file: options.config });
  const declared = await loadExtensions(extensions.modules);
  const dir = options.output ? resolve(options.output) : join(projectDir, '.ephpm/stubs');
  // That folder is ours, and may hold the stub of an extension that is gone.
  if (!options.output) rmSync(dir, { recursive: true, force: true });
  mkdirSync(dir, { recursive: true });
  if (!options.output) writeFileSync(join(dir, '.gitignore'), '*\n');
  const own = join(installDir, 'native/functions');
  for (const name of readdirSync(own))
    if (name.endsWith('.stub.php')) copyFileSync(join(own, name), join(dir, `ephpm.${name}`));
  for (const one of declared) writeFileSync(join(dir, `${one.name}.stub.php`), stubOf(one));
  console.log(`Wrote the stubs of ${['ephpm', ...declared.map(({ name }) => name)].join(', ')} to ${shown(dir)}`);
  // A module may have left a timer or a socket open.
  process.exit();
}
