// docs/limits.md states each of these.
import { readFileSync } from 'node:fs';

/** native/http/parser.h has the same number. */
export const MAX_HEADER_BYTES = 64 << 10;
export const HEADERS_TIMEOUT_MS = 45_000;
/** For a client that stops sending its body, or stops reading the response. */
export const STALL_TIMEOUT_MS = 60_000;
export const HANDSHAKE_TIMEOUT_MS = 15_000;
/** How long a process that drains waits for another request on an idle TLS connection. */
export const TLS_GRACE_MS = 1000;
export const MAX_CONNECTIONS = 16_384;
export const MAX_PIPELINED = 1024;
/** Of pipelined requests that wait for their turn. */
export const READ_AHEAD_BYTES = 64 << 10;
/** How long the rest of a refused body is read and dropped, so that the client can read the refusal. */
export const LINGER_MS = 5000;

/** In one window. The others are counted. */
export const LOGGED_REFUSALS = 20;
export const REFUSAL_WINDOW_MS = 10_000;
export const LOGGED_REQUEST_BYTES = 200;

export const BODY_MEMORY_BYTES = 64 << 10;
export const RESPONSE_MEMORY_BYTES = 256 << 10;
export const RESPONSE_FILE_BYTES = 64 << 20;
/** What a script may print once its response can take no more. */
export const EXCESS_OUTPUT_BYTES = 64 << 10;

/** A connection may need a second descriptor for a temp file, and PHP must be left some. */
export function connectionLimit(): number {
  const descriptors = Number(/Max open files\s+(\d+)/.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1] ?? 65_536);
  return Math.min(MAX_CONNECTIONS, Math.floor(descriptors * 0.4));
}
