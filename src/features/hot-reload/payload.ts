// The update that tells browsers of changes, in FrankenPHP's format.
import { extname } from 'node:path';
import type { Change } from '../../server/supervisor/watch/watcher.js';

interface Effect {
  effect_time: string;
  path_name: string;
  effect_type: Change['effect'] | 'rename';
  path_type: 'file';
  associated_path_name?: string;
}

/** Past this many, only a kind of file that is not yet among them is listed, up to twice the number. */
const MAX_LISTED = 100;

export function payloadOf(changes: Change[]): string {
  const created = new Map(changes.flatMap((one) => (one.effect === 'create' ? [[one.identity, one]] : [])));
  const targetOf = ({ effect, identity }: Change): Change | undefined =>
    effect === 'destroy' && identity !== undefined ? created.get(identity) : undefined;
  const targets = new Set(changes.map(targetOf));
  const effects: Effect[] = [];
  const kinds = new Set<string>();
  for (const change of changes) {
    const kind = extname(change.path);
    if (targets.has(change) || effects.length >= (kinds.has(kind) ? MAX_LISTED : 2 * MAX_LISTED)) continue;
    kinds.add(kind);
    const target = targetOf(change);
    effects.push({
      effect_time: new Date(change.time).toISOString(),
      path_name: change.path,
      effect_type: target ? 'rename' : change.effect,
      path_type: 'file',
      ...(target && { associated_path_name: target.path }),
    });
  }
  return JSON.stringify(effects);
}
