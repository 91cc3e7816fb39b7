/** Requests that may wait for one pool, beyond those that are running. */
export const MAX_QUEUED = 4096;

export interface WorkerListener {
  /** `ready` threads have booted since the last restart. */
  onReady(ready: number): void;
  onFailed(failures: number, reason: string): void;
}

/** The event loop's view of one native pool. */
export class Pool {
  /** Requests that are queued or running. */
  load = 0;
  /** Why a request that is refused could not run, if the client may be told. */
  refusal = '';
  onStopped: (() => void) | undefined;

  constructor(
    readonly id: number,
    readonly threads: number,
    readonly listener?: WorkerListener,
  ) {}

  get full(): boolean {
    return this.load >= this.threads + MAX_QUEUED;
  }
}
