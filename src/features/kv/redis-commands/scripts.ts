// There is no Lua here. Laravel's cache sends three scripts, which are known by a digest and done by hand.
import { createHash } from 'node:crypto';
import type { Keys } from '../../../engine/kv-addon.js';
import type { Space } from '../backend.js';
import { fail, type Reply } from '../reply.js';
import { MANY, stringAt, writes } from './command.js';
import { keyCommands } from './keys.js';
import { stringCommands } from './strings.js';

type Script = (keys: Keys, args: string[], space: Space) => Reply;

const add: Script = (keys, [key = '', value = '', seconds = ''], space) =>
  keys.find(key) ? null : stringCommands.setex.run(keys, [key, seconds, value], space);

const refreshLock: Script = (keys, [key = '', owner, seconds = ''], space) => {
  if (stringAt(keys, key) !== owner) return 0;
  return Number(seconds) > 0 ? keyCommands.expire.run(keys, [key, seconds], space) : Number(keys.setExpiry(key, 0n));
};

const releaseLock: Script = (keys, [key = '', owner]) => Number(stringAt(keys, key) === owner && keys.remove(key));

/** Those of Illuminate\Cache\LuaScripts. */
const SCRIPTS = new Map([
  ['57a56bc41961ae3cee764829d753ec34', add],
  ['8da08bedf212aa4ac9fe927a1767e740', refreshLock],
  ['e8f5cdd7bf30b91b9ff7a57af527e4e0', releaseLock],
]);

/** `args` are those of EVAL. Throws ReplyError. */
export function scriptOf([source = '', keyCount, key]: string[]): Script {
  const digest = createHash('sha256').update(source.replace(/\s+/g, ' ').trim(), 'latin1').digest('hex');
  const script = keyCount === '1' && key !== undefined ? SCRIPTS.get(digest.slice(0, 32)) : undefined;
  return script ?? fail("unknown command 'EVAL': ephpm runs no Lua, but for the scripts of Laravel's cache");
}

export const scriptCommands = {
  eval: writes([2, MANY], (keys, args, space) => scriptOf(args)(keys, args.slice(2), space), 'script'),
};
