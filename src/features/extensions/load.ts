import { statSync } from 'node:fs';
import { createJiti, type Jiti } from 'jiti';
import { ConfigError, errorMessage } from '../../base/errors.js';
import { checkClashes, type Declared, declare } from './declaration.js';
import { defineExtension, float, PhpException } from './definition.js';

const PACKAGE_MAIN = new URL('../../index.js', import.meta.url).href;

/** What `import … from 'ephpm'` gives a module. The package's main imports this feature, and so is loaded only if it is used. */
const ephpm = {
  defineExtension,
  float,
  PhpException,
  createPhp: async (options: unknown): Promise<unknown> =>
    ((await import(PACKAGE_MAIN)) as { createPhp(options: unknown): unknown }).createPhp(options),
};

let jiti: Jiti | undefined;

function loader(): Jiti {
  jiti ??= createJiti(import.meta.url, {
    // Its cache would be in the shared temp folder, where any user could plant code.
    fsCache: false,
    // So that it needs no installing in the project.
    virtualModules: { ephpm },
  });
  return jiti;
}

/** For a process that is about to lose the right to read ephpm's own files. */
export function preloadCompiler(): void {
  loader().transform({ source: '', ts: true });
}

/** Each is a module's absolute path, or what one would export. Rejects with a ConfigError that names the file. */
export async function loadExtensions(modules: unknown[]): Promise<Declared[]> {
  const all: Declared[] = [];
  for (const one of modules)
    all.push(typeof one === 'string' ? declare(await importDefault(one), one) : declare(one, undefined));
  checkClashes(all);
  return all;
}

async function importDefault(file: string): Promise<unknown> {
  try {
    if (!statSync(file, { throwIfNoEntry: false })?.isFile()) throw new Error('there is no such file.');
    const module = await loader().import<{ default?: unknown }>(file);
    // Asked for a default that is not there, jiti gives the module.
    return Object.hasOwn(module, 'default') || Object.hasOwn(module, 'name') ? (module.default ?? module) : undefined;
  } catch (error) {
    throw new ConfigError(`Cannot load the extension ${file}: ${describeFailure(error)}`);
  }
}

/** With the first place in the stack that is the project's. */
function describeFailure(error: unknown): string {
  const frames = (error instanceof Error && error.stack?.match(/^ +at .*/gm)) || [];
  const own = frames.find(
    (frame) => /\/.*:\d+/.test(frame) && !/node:|node_modules|dist\/src\/features\/extensions/.test(frame),
  );
  return [errorMessage(error).trim(), ...(own ? [own] : [])].join('\n');
}
