// Wording that the commands and the dashboard share. It runs in browsers too.
import { timeText } from '../../base/format.js';
import type { ServerStatus } from './proxy/types.js';

export function serverText({ state, reason, lag_ms }: ServerStatus): string {
  return `${state}${reason ? ` (${reason})` : lag_ms === undefined ? '' : ` (at most ${timeText(lag_ms)} behind)`}`;
}
