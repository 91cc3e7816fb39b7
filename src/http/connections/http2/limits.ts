// docs/limits.md states each of these.

export const MAX_STREAMS = 128;
/** Of those, at one time. */
export const MAX_PUSHING = 100;
export const MAX_HEADER_FIELDS = 1000;
/** A stream that is cancelled no longer counts towards MAX_STREAMS, though its script may be running. */
export const CANCEL_BURST = 2 * MAX_STREAMS;
export const CANCELS_PER_SECOND = 32;
/**
 * How much of its bodies a connection may have on their way. The protocol's 64 KB would slow uploads from afar. With more
 * than the kernel buffers, a client that does not read while it writes would deadlock with Node.js 20, which does not either.
 */
export const WINDOW_BYTES = 1 << 20;
/** Enough for every stream's unread output. */
export const SESSION_MEMORY_MB = 100;
/** Less than this in the time of a stall may be nothing but answers to pings. */
export const PROGRESS_BYTES = 1024;
