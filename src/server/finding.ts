/** One line of `ephpm doctor`. */
export interface Finding {
  topic: 'config' | 'engine' | 'php' | 'opcache' | 'port' | 'database' | 'extensions' | 'htaccess' | 'files';
  /** A note is worth knowing, and fails nothing. */
  level: 'ok' | 'note' | 'problem';
  message: string;
  /** Where each is needed. */
  places?: string[];
  fix?: string;
}

/** Opens the file from PHP. `source` is where it has been set. */
export type TrySqlite = (path: string, source: string) => Finding;
