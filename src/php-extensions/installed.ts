// The compiled extensions of a project. Each file in its folder is loaded, by the server and the CLI alike.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { cpuOf } from '../engine/load-failure.js';
import { buildInfo } from '../engine/native-files.js';
import { ConfigError, errorMessage } from '../errors.js';

export interface Installed {
  name: string;
  path: string;
  /** The ini setting that loads it. */
  setting: 'extension' | 'zend_extension';
  /** Why it cannot be loaded. */
  fault: string | undefined;
}

const BRANCH_OF_API: Record<string, string> = {
  20200930: '8.0',
  20210902: '8.1',
  20220829: '8.2',
  20230831: '8.3',
  20240924: '8.4',
  20250925: '8.5',
};

export function extensionsFolder(projectDir: string): string {
  return join(projectDir, '.ephpm/extensions');
}

export function installedIn(projectDir: string): Installed[] {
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
    return `it was built for ${BRANCH_OF_API[api] ? `PHP ${BRANCH_OF_API[api]}` : `PHP API ${api}`}, and this is PHP ${ours.php}`;
  if (threads === 'NTS') return "it was built for a PHP that is not thread-safe, and ephpm's is";
  return debug && 'it was built for a debug build of PHP';
}

export function refusal({ name, path, fault }: Installed): string {
  return `Cannot load ${path}: ${fault}. Run: ephpm ext build --add ${name}, or: ephpm ext remove ${name}`;
}

/** Throws if one of them cannot be loaded. */
export function loadingSettings(projectDir: string): [setting: string, path: string][] {
  const installed = installedIn(projectDir);
  const refused = installed.filter(({ fault }) => fault);
  if (refused.length > 0) throw new ConfigError(refused.map(refusal).join('\n'));
  return installed.map(({ setting, path }) => [setting, path]);
}
