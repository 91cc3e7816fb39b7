import type { Change } from './watcher.js';

export interface ChangeBatch {
  /** What browsers should hear of, one for each file. */
  changes: Change[];
  /** Every file that changed. */
  paths: Set<string>;
  /** The first file that calls for fresh code, if any does. */
  code: string | undefined;
}

export interface BatchListener {
  /** Code has begun to change. */
  onCodeChanging(): void;
  onOver(batch: ChangeBatch): void;
}

/** Both are longer than the 50 ms in which chokidar reports only the first change to a file. A restart costs more. */
const QUIET_MS = 70;
const QUIET_FOR_CODE_MS = 120;
/** Requests wait during a batch, so an endless one is cut. */
const LONGEST_BATCH_MS = 3000;

/** Gathers changes until the files are quiet. */
export class ChangeBatcher {
  private current: { changes: Map<string, Change>; paths: Set<string>; code?: string; started: number } | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly listener: BatchListener) {}

  add(change: Change, { isCode, isShown }: { isCode: boolean; isShown: boolean }): void {
    this.current ??= { changes: new Map(), paths: new Set(), started: performance.now() };
    const batch = this.current;
    batch.paths.add(change.path);
    if (isCode && batch.code === undefined) {
      batch.code = change.path;
      this.listener.onCodeChanging();
    }
    if (performance.now() - batch.started < LONGEST_BATCH_MS) {
      clearTimeout(this.timer);
      this.timer = setTimeout(this.finish, batch.code === undefined ? QUIET_MS : QUIET_FOR_CODE_MS);
    }
    if (!isShown) return;
    const effect = combined(batch.changes.get(change.path)?.effect, change.effect);
    if (effect) batch.changes.set(change.path, { ...change, effect });
    else batch.changes.delete(change.path);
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
