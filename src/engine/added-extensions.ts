// The compiled extensions of a project. Each file in its folder is loaded, by the server and the CLI alike.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { ConfigError, errorMessage } from '../base/errors.js';
import { cpuOf } from '../base/load-failure.js';
import { buildInfo } from '../base/native-files.js';
import { branchOfApi } from './php-branches.js';

export interface Installed {
  name: string;
  path: string;
  /** The ini setting that loads it. */
  setting: 'extension' | 'zend_extension';
  /** Why it cannot be loaded. */
  fault: string | undefined;
}

/** What `ephpm ext build` was given, kept beside the shared object so that the build can be repeated. */
export interface BuildArguments {
  add: string;
  configure: string[];
}

export function extensionsFolder(projectDir: string): string {
  return join(projectDir, '.ephpm/extensions');
}

export function argumentsFile(path: string): string {
  return path.replace(/\.so$/, '.json');
}

/** Those that count: PHP's own copy of an extension replaces the project's, and so does ours if theirs cannot load. */
export function installedIn(projectDir: string): Installed[] {
  return filesIn(projectDir).filter((one) => !isReplaced(one));
}

function isReplaced({ name, fault }: Installed): boolean {
  const { compiledIn, bundled } = buildInfo();
  return compiledIn.includes(name) || (fault !== undefined && bundled.includes(name));
}

export function filesIn(projectDir: string): Installed[] {
  const dir = extensionsFolder(projectDir);
  const files = existsSync(dir) ? readdirSync(dir).filter((name) => name.endsWith('.so')) : [];
  return files.sort().map((file) => inspect(join(dir, file)));
}

export function inspect(path: string): Installed {
  const name = basename(path, '.so');
  try {
    const content = readFileSync(path);
    const setting = content.includes('zend_extension_entry') ? 'zend_extension' : 'extension';
    return { name, path, setting, fault: faultOf(path, content) };
  } catch (error) {
    return { name, path, setting: 'extension', fault: `it cannot be read: ${errorMessage(error)}` };
  }
}

/** PHP would find out too, but go on without the extension, after a warning that is easily missed. */
function faultOf(path: string, content: Buffer): string | undefined {
  const cpu = cpuOf(path);
  const [, api = '', threads, debug] = /API4?(20\d{6}),(N?TS)(,debug)?/.exec(content.toString('latin1')) ?? [];
  if (cpu === undefined || api === '') return 'it is not a PHP extension for Linux on x64 or arm64';
  if (cpu !== process.arch) return `it was built for ${cpu}, and this machine is ${process.arch}`;
  const ours = buildInfo();
  if (Number(api) !== ours.api)
    return `it was built for PHP ${branchOfApi(Number(api)) ?? `API ${api}`}, and this is PHP ${ours.php}`;
  if (threads === 'NTS') return "it was built for a PHP that is not thread-safe, and ephpm's is";
  return debug && 'it was built for a debug build of PHP';
}

function rebuildCommand({ name, path }: Installed): string {
  const quoted = (word: string): string => (/^[\w@=,./:+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);
  try {
    const { add, configure } = JSON.parse(readFileSync(argumentsFile(path), 'utf8')) as BuildArguments;
    return `ephpm ext build --add ${[add, ...(configure.length > 0 ? ['--', ...configure] : [])].map(quoted).join(' ')}`;
  } catch {
    // It was copied here, or built before its arguments were kept.
    return `ephpm ext build --add ${quoted(name)}`;
  }
}

export function refusal(one: Installed): string {
  return `Cannot load ${one.path}: ${one.fault}. Run: ${rebuildCommand(one)}, or: ephpm ext remove ${one.name}`;
}

/** For the project's builds that ours stands in for. It may lack the flags that they were given. */
export function staleExtensionWarnings(projectDir: string): string[] {
  return filesIn(projectDir)
    .filter(({ name, fault }) => fault && buildInfo().bundled.includes(name))
    .map((one) => `The built-in ${one.name} is used instead of the project's. ${refusal(one)}`);
}

/** Throws if one of them cannot be loaded. */
export function loadingSettings(projectDir: string): [setting: string, path: string][] {
  const installed = installedIn(projectDir);
  const refused = installed.filter(({ fault }) => fault);
  if (refused.length > 0) throw new ConfigError(refused.map(refusal).join('\n'));
  return installed.map(({ setting, path }) => [setting, path]);
}
