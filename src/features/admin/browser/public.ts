// What a feature's browser/panel.ts may use. panels.ts says what it may export.
export { byId, make } from './dom.js';
export { fill, row } from './tables.js';
