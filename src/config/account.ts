import { spawnSync } from 'node:child_process';
import { ConfigError } from '../base/errors.js';
import type { Config } from './config.js';

export interface Account {
  name: string;
  uid: number;
  gid: number;
  home: string;
}

function lookUp(database: 'passwd' | 'group', name: string): string[] | undefined {
  const { status, stdout } = spawnSync('getent', ['--', database, name], { encoding: 'utf8' });
  return status === 0 ? stdout.trim().split(':') : undefined;
}

/** The account that server.user names, if it is set. */
export function accountOf({ server, origins }: Config): Account | undefined {
  if (server.user === undefined) return undefined;
  const [user = '', group] = server.user.split(':');
  const missing = (what: string): ConfigError =>
    new ConfigError(`${origins['server.user']}: server.user: there is no ${what}.`);
  const [name, , uid, ownGid, , home = '/'] = lookUp('passwd', user) ?? [];
  if (name === undefined) throw missing(`user ${user}`);
  const gid = group === undefined ? ownGid : lookUp('group', group)?.[2];
  if (gid === undefined) throw missing(`group ${group}`);
  return { name, uid: Number(uid), gid: Number(gid), home };
}
