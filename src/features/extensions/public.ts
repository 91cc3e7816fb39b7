// What createPhp() uses, once it has been given an extension.
export type { Declared } from './declaration.js';
export { Extensions } from './extensions.js';
export { loadExtensions } from './load.js';
export { manifestOf } from './manifest.js';
