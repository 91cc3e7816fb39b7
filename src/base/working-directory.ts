import { isAbsolute, resolve } from 'node:path';
import { realPathOrSame } from './real-path.js';

/** As the shell names it. After `cd /srv/current`, a reload must follow that link to the new release. */
export function workingDirectory(): string {
  const { PWD = '' } = process.env;
  return isAbsolute(PWD) && realPathOrSame(PWD) === process.cwd() ? resolve(PWD) : process.cwd();
}
