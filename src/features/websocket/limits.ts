// docs/limits.md states each of these.

export const MAX_SENT_BYTES = 16 << 20;
export const MAX_ROOM_BYTES = 256;
export const MAX_ROOMS = 256;
export const MAX_CONTEXT_BYTES = 64 << 10;
/** With this many events waiting for PHP, the socket is not read. */
export const MAX_WAITING_EVENTS = 16;
/** What a message costs in a queue, beyond its content. */
export const MESSAGE_OVERHEAD_BYTES = 256;
/** For the client's answer to a close frame. */
export const CLOSE_TIMEOUT_MS = 2000;
/** For another process to carry out a command. */
export const RELAY_TIMEOUT_MS = 5000;
/** For another node to carry out a WebSocket command. */
export const NODE_ANSWER_MS = 1000;
