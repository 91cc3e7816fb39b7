import { timeText } from '../../../base/format.js';
import type { HttpsStatus } from '../status.js';

export function tiles({ certificates }: HttpsStatus): [title: string, value: string, note: string, isBad: boolean][] {
  if (certificates.length === 0) return [];
  const soonest = Math.min(
    ...certificates.map(({ expires, issued }) => (issued ? Date.parse(expires) - Date.now() : 0)),
  );
  return [['Certificates', soonest > 0 ? timeText(soonest) : 'Not valid', 'until the first expires', soonest <= 0]];
}
