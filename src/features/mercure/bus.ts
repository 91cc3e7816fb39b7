import type { Entry, History } from './history.js';
import type { Update } from './update.js';

/** Carries updates to every serving process, in one order. */
export interface Bus {
  readonly history: History;
  /** Resolves once the update has its place in that order. Rejects with a reason for the publisher. */
  publish(update: Update): Promise<void>;
  /** Resolves once `history` has all that was published before the call. */
  catchUp(): Promise<void>;
  /** `onEntry` follows each addition to `history`. `onGap` comes before this process skips updates that it missed. */
  listen(listener: BusListener): void;
}

export interface BusListener {
  onEntry(entry: Entry): void;
  onGap(): void;
}

/** Between a LocalBus and the Sequencer. Each of these gets one 'confirmed', in order. */
export type ToSequencer = { update?: Update };

export type FromSequencer =
  | { kind: 'entry'; position: number; update: Update }
  /** `end` is the end of the sequencer's history. With `error`, the update was not published. */
  | { kind: 'confirmed'; end: number; error?: string };

/** Where a new process's copy of the history begins. */
export interface BusOrigin {
  epoch: string;
  start: number;
}

export interface BusProtocol {
  start: BusOrigin;
  toSupervisor: { submit(message: ToSequencer): void };
  toServing: { receive(message: FromSequencer): void };
}
