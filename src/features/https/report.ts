import type { Metric, MetricValues, StatusLine } from '../../server/status-report.js';
import type { HttpsStatus } from './status.js';

export const whenOff: HttpsStatus = { certificates: [] };
export const hasPanel = true;

export function statusLines({ certificates }: HttpsStatus): StatusLine[] {
  return certificates.map(({ names, expires, issued }) => [
    'certificate',
    `${names.join(', ')}: ${issued ? `until ${expires.slice(0, 10)}` : 'NOT ISSUED yet'}`,
  ]);
}

export function metrics({ certificates }: HttpsStatus): Metric[] {
  const expiries = new Map(
    certificates
      .toReversed()
      .map(({ names, expires, issued }) => [names[0] ?? '', issued ? Date.parse(expires) / 1000 : 0]),
  );
  const values: MetricValues = [...expiries].map(([name, time]) => [{ name }, time]);
  return [['certificate_expiry_timestamp_seconds', '0 until it has been issued.', values]];
}
