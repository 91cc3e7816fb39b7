// How many threads the machine has room for.
import { availableMemory, cpuCount } from '../base/machine.js';
import type { PoolSize } from '../engine/pool.js';
import type { Config } from './config.js';

const DEFAULT_MEMORY_LIMIT = 128 << 20;
/** Each thread may hold a database connection, and MySQL allows 151. */
const MAX_AUTOMATIC_THREADS = 64;

/** For a pool in one serving process. `num` is a worker's own thread count, or 0. */
export function poolSize(config: Config, num = 0, memory = availableMemory()): PoolSize {
  const { workers, max_workers, processes } = config.server;
  const given = num || workers;
  if (given) return { min: given, max: Math.max(given, max_workers) };

  const min = Math.max(4, Math.ceil((2 * cpuCount()) / processes));
  if (max_workers) return { min: Math.min(min, max_workers), max: max_workers };
  const perThread = Math.max(config.php.memory_limit ?? 0, 0) || DEFAULT_MEMORY_LIMIT;
  const busyPools = config.sites.reduce(
    (sum, site) => sum + Math.max(1, site.workers.length) + site.messageWorkers.length,
    0,
  );
  const affordable = memory / 2 / perThread / busyPools;
  return { min, max: Math.max(min, Math.floor(Math.min(affordable, MAX_AUTOMATIC_THREADS) / processes)) };
}
