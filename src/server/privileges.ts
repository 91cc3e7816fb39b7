import { accessSync, constants } from 'node:fs';
import { errorMessage, UserError } from '../base/errors.js';
import type { Account } from '../config/account.js';

type WithInitgroups = NodeJS.Process & { initgroups(user: string, extraGroup: number): void };

/** Becomes `account` for good, and checks that it can read `needed`: PHP would skip a php.ini without a word. */
export function dropPrivileges({ name, uid, gid, home }: Account, needed: string[]): void {
  try {
    (process as WithInitgroups).initgroups(name, gid);
    process.setgid?.(gid);
    process.setuid?.(uid);
  } catch (error) {
    throw new UserError(`Cannot switch to the user ${name}: ${errorMessage(error)}.`);
  }
  Object.assign(process.env, { HOME: home, USER: name, LOGNAME: name });
  for (const path of needed) {
    try {
      accessSync(path, constants.R_OK);
    } catch {
      throw new UserError(
        `The user ${name} (server.user) cannot read ${path}. Check its permissions, and its folders'.`,
      );
    }
  }
}
