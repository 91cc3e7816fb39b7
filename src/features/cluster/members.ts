// The list of nodes. Each renews its own entry, by Redis's clock, and clears away those that have run out.

import type { RedisConnection } from './connection.js';
import { LEASE_MS } from './limits.js';

export interface NodeInfo {
  id: string;
  host: string;
  pid: number;
  url: string;
  version: string;
  /** In ISO 8601. */
  started: string;
  /** The features' own. */
  [field: string]: unknown;
}

export interface Member extends NodeInfo {
  /** When it last renewed its entry, and how long ago that is. */
  seen: number;
  silentMs: number;
}

const RENEW = `local time = redis.call('time')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
if ARGV[2] then
  redis.call('hset', KEYS[1], ARGV[2], string.format('%d %s', now, ARGV[3]))
  redis.call('pexpire', KEYS[1], ARGV[1])
end
local entries, alive = redis.call('hgetall', KEYS[1]), {now}
for i = 1, #entries, 2 do
  if now - tonumber(string.match(entries[i + 1], '^%d+')) <= tonumber(ARGV[1]) then alive[#alive + 1] = entries[i + 1]
  elseif ARGV[2] then redis.call('hdel', KEYS[1], entries[i]) end
end
return alive`;

/** With `self`, it registers that first. */
export async function listMembers(redis: RedisConnection, self?: NodeInfo): Promise<Member[]> {
  const own = self ? [self.id, JSON.stringify(self)] : [];
  const [now, ...entries] = (await redis.script(RENEW, [`${redis.name}:nodes`], LEASE_MS, ...own)) as unknown[];
  return entries.map(String).map((entry) => {
    const seen = Number.parseInt(entry, 10);
    return { ...(JSON.parse(entry.slice(entry.indexOf(' '))) as NodeInfo), seen, silentMs: Number(now) - seen };
  });
}

export async function unregister(redis: RedisConnection, id: string): Promise<void> {
  await redis.call('hdel', `${redis.name}:nodes`, id);
}
