import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { errorMessage } from '../base/errors.js';
import { nativeFailure, phpBinary } from '../base/native-files.js';
import { system } from '../base/system.js';
import { addedEnvironment, type PhpSettings } from './settings.js';
import { toBytes } from './wire.js';

/**
 * Replaces this process with the PHP CLI. It gets `leading`, then the last `passedOn` of this process's own
 * arguments. Those and the environment are taken from /proc, because Node mangles what is not UTF-8.
 */
export function becomePhp(settings: PhpSettings, leading: string[], passedOn: number): never {
  const own = readStrings('/proc/self/cmdline');
  const args = [...[phpBinary, ...leading].map(toBytes), ...own.slice(own.length - passedOn)];

  const added = Object.entries(addedEnvironment(settings)).map(([name, value]) => toBytes(`${name}=${value}`));
  const nameOf = (entry: string): string => entry.slice(0, entry.indexOf('='));
  const replaced = new Set(added.map(nameOf));
  const env = [...readStrings('/proc/self/environ').filter((entry) => !replaced.has(nameOf(entry))), ...added];

  const addon = system();
  try {
    return addon.exec(phpBinary, pack(args), pack(env), inheritedDescriptors());
  } catch (error) {
    throw nativeFailure(phpBinary, `${phpBinary}: ${errorMessage(error)}`);
  }
}

function readStrings(path: string): string[] {
  return readFileSync(path, 'latin1').split('\0').slice(0, -1);
}

function pack(strings: string[]): Buffer {
  return Buffer.from(strings.map((text) => `${text}\0`).join(''), 'latin1');
}

/** All but Node's own, which are event sources and pipes that it holds both ends of. */
function inheritedDescriptors(): number[] {
  const open = readdirSync('/proc/self/fd').flatMap((name) => {
    try {
      const access = /^flags:\s*\d*(\d)$/m.exec(readFileSync(`/proc/self/fdinfo/${name}`, 'latin1'))?.[1];
      return [{ fd: Number(name), target: readlinkSync(`/proc/self/fd/${name}`), access }];
    } catch {
      // The listing's own descriptor is closed by now.
      return [];
    }
  });
  const isNodes = ({ target, access }: (typeof open)[number]): boolean =>
    target.startsWith('anon_inode:') ||
    (target.startsWith('pipe:') && open.some((other) => other.target === target && other.access !== access));
  return open.filter((entry) => entry.fd <= 2 || !isNodes(entry)).map(({ fd }) => fd);
}
