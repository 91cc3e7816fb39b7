import type { Change } from './watcher.js';

export interface Burst {
  /** What browsers should hear of, one for each file. */
  changes: Change[];
  /** Every file that changed. */
  paths: Set<string>;
  /** The first file that calls for fresh code, if any does. */
  code: string | undefined;
}

export interface BurstListener {
  /** Code has begun to change. */
  onCodeChanging(): void;
  onOver(burst: Burst): void;
}

/** Both are longer than the 50 ms in which chokidar reports only the first change to a file. A restart costs more. */
const QUIET_MS = 70;
const QUIET_FOR_CODE_MS = 120;
/** Requests wait during a burst, so an endless one is cut. */
const LONGEST_BURST_MS = 3000;

/** Gathers changes until the files are quiet. */
export class Bursts {
  private current: { changes: Map<string, Change>; paths: Set<string>; code?: string; started: number } | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly listener: BurstListener) {}

  add(change: Change, { isCode, isShown }: { isCode: boolean; isShown: boolean }): void {
    this.current ??= { changes: new Map(), paths: new Set(), started: performance.now() };
    const burst = this.current;
    burst.paths.add(change.path);
    if (isCode && burst.code === undefined) {
      burst.code = change.path;
      this.listener.onCodeChanging();
    }
    if (performance.now() - burst.started < LONGEST_BURST_MS) {
      clearTimeout(this.timer);
      this.timer = setTimeout(this.finish, burst.code === undefined ? QUIET_MS : QUIET_FOR_CODE_MS);
    }
    if (!isShown) return;
    const effect = combined(burst.changes.get(change.path)?.effect, change.effect);
    if (effect) burst.changes.set(change.path, { ...change, effect });
    else burst.changes.delete(change.path);
  }

  readonly finish = (): void => {
    if (!this.current) return;
    const { changes, paths, code } = this.current;
    clearTimeout(this.timer);
    this.current = undefined;
    this.listener.onOver({ changes: [...changes.values()], paths, code });
  };
}

/** Editors save by deleting and creating, and make files that are gone again at once. */
function combined(earlier: Change['effect'] | undefined, later: Change['effect']): Change['effect'] | undefined {
  if (earlier === 'create') return later === 'destroy' ? undefined : 'create';
  return earlier !== undefined && later === 'create' ? 'modify' : later;
}
