// A feature's lines in `ephpm status` and in the metrics. Its part of the supervisor gives the figures.

export type Labels = Record<string, string>;
/** Those that are undefined are left out. */
export type MetricValues = [Labels, number | undefined][];
/** Without the prefix ephpm_. One that ends in _total is a counter. */
export type Metric = [name: string, help: string, values: MetricValues | number | undefined];

export type StatusLine = [label: string, text: string];

/** `Status` has the fields that the feature adds to GET /api/status. */
export interface StatusReport<Status> {
  /** Those fields while it is off. */
  whenOff?: Status;
  /** Its browser/panel.ts adds to the dashboard. */
  hasPanel?: boolean;
  statusLines(status: Status): StatusLine[];
  metrics(status: Status): Metric[];
}

export interface Reporting {
  /** Also while it is off. */
  report?(): Promise<StatusReport<object>>;
}

export async function reportsOf(features: readonly Reporting[]): Promise<StatusReport<object>[]> {
  return Promise.all(features.flatMap((feature) => feature.report?.() ?? []));
}
