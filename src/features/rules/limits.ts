// docs/limits.md states each of these.

/** Of an .htaccess, and of an error page that is a static file. */
export const MAX_FILE_BYTES = 1 << 20;
/** With the lines that continue it. */
export const MAX_LINE_BYTES = 32 << 10;
export const MAX_PASSWORD_FILE_BYTES = 8 << 20;
/** For each file. */
export const MAX_WARNINGS = 10;
export const MAX_INDEX_NAMES = 64;
export const MAX_NESTING = 32;
/** CPU time for all the patterns that one request meets. */
export const PATTERN_BUDGET_MS = 50;
/** Apache's LimitInternalRecursion. */
export const MAX_PASSES = 10;
/** Rules and conditions tried for one request, and the bytes that they may put together. */
export const MAX_STEPS = 100_000;
export const MAX_EXPANDED_BYTES = 4 << 20;
/** Of a rewritten path, a header or a variable. */
export const MAX_VALUE_BYTES = 64 << 10;

/** How long what has been read of the disk is believed. */
export const RECHECK_MS = 500;
/** Of folders, files and outcomes, in each site. */
export const MAX_CACHED = 4096;

/** Node's thread pool has four threads, and compression needs some. */
export const HASHES_AT_ONCE = 2;
export const MAX_WAITING_HASHES = 256;
export const MAX_PASSWORD_BYTES = 256;
/** The most that htpasswd makes. */
export const MAX_BCRYPT_COST = 17;
export const MAX_SHA_ROUNDS = 10_000_000;

export const DNS_TIMEOUT_MS = 2000;
export const MAX_WAITING_LOOKUPS = 256;
export const HOST_NAME_LIFE_MS = 60_000;

/** The files and folders that `init` and `doctor` look at. */
export const MAX_SURVEYED = 50_000;
