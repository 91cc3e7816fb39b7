// docs/limits.md states these.

export const MAX_CLIENTS = 4096;
export const LOGIN_TIMEOUT_MS = 5000;
export const CONNECT_TIMEOUT_MS = 5000;
/** Rolling a large transaction back takes time. */
export const RESET_TIMEOUT_MS = 30_000;
export const PING_EVERY_MS = 5000;
export const PING_TIMEOUT_MS = 5000;
export const MAX_LIFETIME_MS = 3_600_000;
/** For what has yet to be written to a socket that is being closed. */
export const LINGER_MS = 5000;

/** How much of a client's message is read. The rest is passed on unseen. */
export const CLIENT_LOOK_BYTES = 64 << 10;
export const SERVER_LOOK_BYTES = 4 << 10;
/** Of the texts of one session's prepared statements. */
export const MAX_PREPARED_BYTES = 4 << 20;
export const MAX_PIPELINED = 1000;

/** Until a replica's answer is this large it is held back, so that the primary can still be asked instead. */
export const HELD_ANSWER_BYTES = 256 << 10;
export const REPLICA_WAIT_MS = 500;
export const LAG_CHECK_EVERY_MS = 250;
export const MAX_COPIED_SETTINGS = 16;

export const MAX_DIGESTS = 1000;
export const DIGEST_CHARACTERS = 4096;
export const MAX_SLOW_QUERIES = 200;
export const SLOW_LINES_A_SECOND = 10;
export const EXPLAIN_TIMEOUT_MS = 1000;
