// What other features use of it. Browsers can import this too.
export { rounded } from './histogram.js';
export { redactMessage, redactSql } from './redact.js';
export type * from './types.js';
