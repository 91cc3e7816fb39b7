// docs/limits.md states each of these.

/** For connecting, and for Redis's silence while a command waits. */
export const REDIS_TIMEOUT_MS = 2000;
export const RECONNECT_MS = 250;
/** Commands that one process has on their way. */
export const MAX_PENDING = 10_000;
export const HEARTBEAT_MS = 1000;
/** How long a node's registration and its locks outlive it. */
export const LEASE_MS = 5000;
