// docs/limits.md states each of these.

/** Of each directive. */
export const MAX_SELECTORS = 64;
export const MAX_DIRECTIVE_BYTES = 4096;
export const MAX_DEPTH = 32;

/** Node's own clients take 128 header lines, or 16 KB. */
export const MAX_LINKS = 64;
export const MAX_LINK_BYTES = 8 << 10;
export const MAX_URL_BYTES = 2048;
/** Of the links in one document that selectors reach. */
export const MAX_RELATIONS = 10_000;
/** How long the end of a response waits for the documents whose links are yet to be pushed. */
export const PUSH_WAIT_MS = 3000;

export const MAX_OPENAPI_BYTES = 32 << 20;
