/** Requests that may wait for one pool, beyond those that are running. */
export const MAX_QUEUED = 4096;

export interface WorkerListener {
  /** `ready` threads are up. Called after each boot, and at each look at the queue while any is. */
  onReady(ready: number): void;
  onFailed(failures: number, reason: string): void;
  /** A thread has booted its script, or has ended one that had booted. */
  onThread(thread: number, isReady: boolean): void;
}

export interface PoolSize {
  min: number;
  max: number;
}

/** The event loop's view of one native pool. */
export class Pool {
  /** Requests that are queued or running, and the most there have been since this was last reset. */
  load = 0;
  peakLoad = 0;
  /** The threads that it may have now. */
  threads: number;
  /** Threads that did not stop when they were interrupted. They come on top of `threads`. */
  stuck = 0;
  /** What to tell a client whose request is refused because the worker cannot boot. */
  refusal = '';
  /** Threads whose worker script was up at the last look. */
  booted = 0;
  /** Jobs that were waiting then. */
  queued = 0;
  /** How often its worker script has ended, and has failed to boot. */
  scriptEnds = 0;
  bootFailures = 0;
  /** Set once it has been told to stop. */
  stopping: Promise<void> | undefined;
  onStopped: (() => void) | undefined;

  constructor(
    readonly id: number,
    readonly name: string,
    readonly size: PoolSize,
    readonly listener?: WorkerListener,
  ) {
    this.threads = size.min;
  }

  get full(): boolean {
    return this.load >= this.threads + MAX_QUEUED || this.stopping !== undefined;
  }
}
