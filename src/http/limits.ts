// docs/limits.md states each of these.

export const MAX_HEADER_BYTES = 64 << 10;
export const HEADERS_TIMEOUT_MS = 60_000;
/** For a client that stops sending its body, or stops reading the response. */
export const STALL_TIMEOUT_MS = 60_000;
/** Longer than the 60 seconds that load balancers keep an idle connection, so that they are the ones to close it. */
export const KEEP_ALIVE_MS = 75_000;
export const MAX_PIPELINED = 1024;
/** How long the rest of a refused body is read and dropped, so that the client can read the refusal. */
export const LINGER_MS = 5000;

export const BODY_MEMORY_BYTES = 64 << 10;
export const RESPONSE_MEMORY_BYTES = 256 << 10;
export const RESPONSE_FILE_BYTES = 64 << 20;
