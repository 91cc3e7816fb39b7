import { join } from 'node:path';
import { installDir, isPackage } from '../base/native-files.js';
import { branchOf, DEFAULT_BRANCH, supportEndOf, USABLE_BRANCHES } from './php-branches.js';

const DAY_MS = 86_400_000;

/** What to tell the user of this PHP, if its security support has ended or ends within `daysAhead`. */
export function endOfSupport(version: string, daysAhead = 0): { message: string; fix: string } | undefined {
  const daysLeft = (branch: string): number => (Date.parse(supportEndOf(branch) ?? '') - Date.now()) / DAY_MS + 1;
  const branch = branchOf(version);
  if (!(daysLeft(branch) <= daysAhead)) return undefined;
  const successor = [DEFAULT_BRANCH, ...USABLE_BRANCHES].find((one) => daysLeft(one) > daysAhead);
  const fix =
    successor === undefined || isPackage
      ? 'npm install with a newer package of ephpm'
      : `${join(installDir, 'scripts/setup')} --php-version ${successor}`;
  const verb = daysLeft(branch) > 0 ? 'ends' : 'ended';
  return { message: `Security support for PHP ${branch} ${verb} on ${supportEndOf(branch)}.`, fix };
}
