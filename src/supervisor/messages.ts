import type { Config } from '../config/load.js';

/** Where a serving process finds the listening socket. */
export const LISTENER_FD = 4;

export type ToServing = { type: 'start'; config: Config } | { type: 'drain' | 'hold' | 'restart' };

export type FromServing = { type: 'ready'; summary: object } | { type: 'failed'; message: string; exitCode: number };
