// docs/limits.md states each of these. native/kv/items.h has the first two as well.

export const MAX_KEY_BYTES = 1 << 20;
export const MAX_VALUE_BYTES = 32 << 20;
export const DATABASES = 16;

export const MAX_CONNECTIONS = 10_000;
/** For one command, and for all that MULTI has queued and WATCH has noted. */
export const MAX_COMMAND_BYTES = 64 << 20;
/** What an argument costs beyond its content. */
export const ARGUMENT_OVERHEAD_BYTES = 32;
export const MAX_LINE_BYTES = 64 << 10;
export const MAX_REPLY_BYTES = 128 << 20;
/** Clients write a whole pipeline before they read. With more than this unread, theirs is not read either. */
export const MAX_UNSENT_BYTES = 64 << 20;
/** Until the password has been given, for a command and for unread replies. */
export const MAX_STRANGER_BYTES = 16 << 10;
export const AUTH_TIMEOUT_MS = 30_000;
