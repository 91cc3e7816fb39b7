// Every configuration key. Types, defaults, validation, variable names and docs/configuration.md come from here.
import * as kinds from './values.js';

export interface Key<T> {
  kind: kinds.Kind<T>;
  /** As a user would write it. */
  fallback: unknown;
  doc: string;
}

function key<T>(kind: kinds.Kind<T>, fallback: NonNullable<unknown>, doc: string): Key<T> {
  return { kind, fallback, doc };
}

function optional<T>(kind: kinds.Kind<T>, doc: string): Key<T | undefined> {
  return { kind, fallback: undefined, doc };
}

export const DEFAULT_SQLITE_PATH = 'data/ephpm-test.db';

export const schema = {
  server: {
    listen: key(
      kinds.address,
      '127.0.0.1:8080',
      'Where to listen: `HOST:PORT`, `[IPV6]:PORT`, `:PORT` for every interface, or `unix:PATH`. Anyone who can enter its folder can connect to a Unix socket.',
    ),
    document_root: optional(
      kinds.path,
      'The folder to serve. Unset, it is `public/` if the project has `public/index.php`, else the project folder.',
    ),
    index_files: key(kinds.fileNames, ['index.php', 'index.html'], 'What answers for a folder, in order.'),
    try_files: key(
      kinds.tryFiles,
      ['$uri', '$uri/', '/index.php'],
      'Where to look for a path, in order. The last entry is the fallback, and may be `=404`.',
    ),
    workers: key(
      kinds.integer(1024),
      0,
      'PHP threads per pool. 0 picks twice the CPUs that ephpm may use, shared among the processes, and at least 4.',
    ),
    max_workers: key(
      kinds.integer(1024),
      0,
      'A pool [grows](production.md#threads-and-processes) to this while requests wait. 0 picks from memory, or keeps a pool at the size it was given.',
    ),
    processes: key(kinds.integer(256, 1), 1, 'Serving processes, each with its own event loop, pools and OPcache.'),
    worker_max_requests: key(
      kinds.integer(1e9),
      0,
      'Requests after which a worker thread boots its script again; 0 for never.',
    ),
    max_body_size: key(
      kinds.size,
      '100MB',
      'The largest request body; 0 for no limit. Also the default of `post_max_size` and `upload_max_filesize`.',
    ),
    queue_timeout: key(
      kinds.duration,
      '30s',
      'How long a request may wait for a thread before it gets 503; 0 for no limit.',
    ),
    request_timeout: key(
      kinds.duration,
      '300s',
      'How long a script may run, by the clock, before it is [stopped](production.md#stuck-requests); 0 for no limit.',
    ),
    shutdown_timeout: key(kinds.duration, '30s', 'How long running requests get to finish after a stop or a reload.'),
    user: optional(kinds.account, 'Who runs PHP when ephpm is started as root: `USER` or `USER:GROUP`.'),
  },
  php: {
    max_execution_time: optional(
      kinds.wholeSeconds,
      'CPU time for one request. Unset, php.ini decides, else 30 seconds.',
    ),
    memory_limit: optional(
      kinds.memoryLimit,
      'Memory for one request; -1 for no limit. Unset, php.ini decides, else 128M.',
    ),
    ini_file: optional(kinds.path, 'The php.ini to load. Unset, it is `$PHPRC`, else `php.ini` in the project folder.'),
    ini_overrides: key(kinds.iniSettings, {}, 'Ini settings that override php.ini: a table, or `[name, value]` pairs.'),
    env: key(kinds.variables, {}, 'Environment variables for PHP, on top of those ephpm started with.'),
  },
  logging: {
    level: key(
      kinds.oneOf('trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'),
      'info',
      'The lowest level logged.',
    ),
    format: optional(kinds.oneOf('pretty', 'json'), '`pretty` or `json`. Unset, it is `pretty` on a terminal.'),
    access: key(kinds.boolean, false, 'Log every request.'),
  },
  hot_reload: {
    enabled: key(kinds.boolean, false, '[Update open pages](hot-reload.md) when files change. For development.'),
    watch: key(
      kinds.watchPatterns,
      true,
      'Which files: `true` for code, templates and assets, a glob, or a list of globs.',
    ),
    topic: key(kinds.topic, 'urn:ephpm:hot-reload', 'The Mercure topic that carries the changes.'),
  },
  mercure: {
    enabled: optional(kinds.boolean, 'Run the [hub](mercure.md). Unset, it runs once a key or `anonymous` is set.'),
    publisher_jwt_key: optional(
      kinds.jwtKey,
      "The secret, or the public key in PEM, that checks publishers' tokens. Unset, nobody can publish over HTTP.",
    ),
    subscriber_jwt_key: optional(kinds.jwtKey, "The same for subscribers' tokens. Unset, it is the publishers' key."),
    anonymous: optional(kinds.boolean, '`true` lets anyone subscribe to public updates without a token.'),
    cors_origins: key(
      kinds.origins,
      [],
      'Other origins whose pages may use the hub. `"*"` allows all, without cookies.',
    ),
    heartbeat: key(
      kinds.duration,
      '15s',
      'How often subscribers get a comment that keeps the stream open; 0 for never.',
    ),
  },
  'db.sqlite': {
    path: optional(
      kinds.path,
      `Point the application at this [SQLite file](testing.md#the-database). Unset, it is \`${DEFAULT_SQLITE_PATH}\` if the section is there.`,
    ),
    journal_mode: key(
      kinds.oneOf('wal', 'delete', 'truncate', 'persist', 'memory', 'off'),
      'wal',
      'Set on each connection. With `wal`, readers do not wait for a writer.',
    ),
    create: key(kinds.boolean, true, 'Make the file if it is missing.'),
    busy_timeout: key(
      kinds.duration,
      '5s',
      "How long a connection waits for another's lock, unless the script sets its own.",
    ),
  },
};

/** The keys of each [[worker]] block. */
export const workerSchema = {
  file: { kind: kinds.path, fallback: undefined, doc: 'The worker script. Required.' } satisfies Key<string>,
  name: optional(kinds.label, "Its name in the log. Unset, the file's name."),
  num: key(kinds.integer(1024), 0, 'Its threads; 0 for `server.workers`.'),
  env: key(kinds.variables, {}, 'Its environment variables, on top of `php.env`.'),
  watch: key(kinds.watchPatterns, false, 'Restart workers when files change: `true`, a glob, or a list of globs.'),
};

type Schema = typeof schema;
type ValuesOf<Section> = { [K in keyof Section]: Section[K] extends Key<infer T> ? T : never };

export type Settings = { [S in keyof Schema]: ValuesOf<Schema[S]> };
export type WorkerSettings = ValuesOf<typeof workerSchema>;

export type KeyName = { [S in keyof Schema]: `${S}.${keyof Schema[S] & string}` }[keyof Schema];

export const keys: ReadonlyMap<string, Key<unknown>> = new Map(
  Object.entries(schema).flatMap(([section, members]) =>
    Object.entries<Key<unknown>>(members).map(([name, definition]) => [`${section}.${name}`, definition]),
  ),
);

export function variableName(keyName: string): string {
  return `EPHPM_${keyName.replaceAll('.', '__').toUpperCase()}`;
}

/** A section's name may have a dot in it. */
export function splitKey(keyName: string): [section: string, member: string] {
  const dot = keyName.lastIndexOf('.');
  return [keyName.slice(0, dot), keyName.slice(dot + 1)];
}
