// docs/limits.md states each of these.

export const MAX_DATA_BYTES = 1 << 20;
/** Room for the largest data with every byte percent-encoded. */
export const MAX_FORM_BYTES = 4 << 20;
/** For a topic, a selector, an id or a type. */
export const MAX_NAME_BYTES = 2048;
/** Topics of one update, and selectors of one subscription. */
export const MAX_TOPICS = 100;
export const MAX_CLAIMED_SELECTORS = 1000;
/** In all the templates of one subscription. It bounds the time that matching an update takes. */
export const MAX_TEMPLATE_VARIABLES = 200;

export const HISTORY_UPDATES = 10_000;
export const HISTORY_BYTES = 16 << 20;
/** Sent from the supervisor to one serving process, or the other way, and not yet taken. */
export const BUS_WINDOW_BYTES = 4 << 20;
export const MAX_UNCONFIRMED_BYTES = 64 << 20;

/** A subscriber is dropped when it is this far behind, and its socket has stayed full for this long. */
export const BACKLOG_BYTES = 1 << 20;
export const BACKLOG_PATIENCE_MS = 2000;
/** Of a process's connections. The rest is left to the site. */
export const SUBSCRIBER_SHARE = 0.75;
