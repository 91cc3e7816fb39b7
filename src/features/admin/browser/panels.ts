// The features' parts of the page.
import { ask } from './api.js';
import type { Tile } from './tables.js';

/** What a feature's browser/panel.ts exports. `status` is the answer of GET /api/status. */
interface Panel {
  tiles?(status: object): Tile[];
  /** For a section of its own: it asks the node for more, and resolves to what shows that. */
  load?(status: object, ask: <T>(path: string) => Promise<T>, rows: number): Promise<() => void>;
  hide?(): void;
}

export const panels = await Promise.all(
  (await ask<string[]>('panels')).map((name) => import(`../../${name}/browser/panel.js`) as Promise<Panel>),
);
