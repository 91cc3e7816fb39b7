export interface LogEntry {
  level: 'info' | 'warn' | 'error';
  message: string;
  /** Such as the request's method and URL. */
  fields: Record<string, unknown>;
}
