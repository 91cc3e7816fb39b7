// The core's configuration keys. Each feature has its own, in its settings.ts.
import { key, optional, required, type SettingsOf, type ValuesOf } from './key.js';
import * as kinds from './values.js';
import * as web from './web-values.js';

export const coreKeys = {
  server: {
    listen: key(
      kinds.address,
      '127.0.0.1:8080',
      'Where to listen: `HOST:PORT`, `[IPV6]:PORT`, `:PORT` for every interface, or `unix:PATH`. Anyone who can enter its folder can connect to a Unix socket.',
    ),
    document_root: optional(
      kinds.path,
      "The folder to serve. Unset, it is the project's [web root](commands.md#ephpm-serve).",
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
    keep_alive_timeout: key(
      web.period,
      '75s',
      'How long an idle connection stays open. Behind a load balancer, make it [longer than its own](proxies.md#idle-connections).',
    ),
    shutdown_timeout: key(kinds.duration, '30s', 'How long running requests get to finish after a stop or a reload.'),
    user: optional(kinds.account, 'Who runs PHP when ephpm is started as root: `USER` or `USER:GROUP`.'),
    headers: key(web.headers, {}, '[Headers](sites.md#headers) for every response. An empty value removes one.'),
    cache_control: key(
      web.cacheRules,
      {},
      'The `Cache-Control` of static files: one value, or a table of values by [pattern](sites.md#patterns).',
    ),
    blocked_paths: key(web.pathPatterns, [], '[Patterns](sites.md#patterns) of paths that get 403.'),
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
    ini_file: {
      ...optional(kinds.path, 'The php.ini to load. Unset, it is `$PHPRC`, else `php.ini` in the project folder.'),
      isCode: true as const,
    },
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
  },
};

/** The keys of each [[worker]] block. */
export const workerKeys = {
  file: required(kinds.path, 'The worker script.'),
  name: optional(kinds.label, "Its name in the log. Unset, the file's name."),
  num: key(kinds.integer(1024), 0, 'Its threads; 0 for `server.workers`.'),
  env: key(kinds.variables, {}, 'Its environment variables, on top of `php.env`.'),
  watch: key(kinds.watchPatterns, false, 'Restart workers when files change: `true`, a glob, or a list of globs.'),
};

/** The keys of each [[site]] block. */
export const siteKeys = {
  hosts: key(
    web.hosts,
    [],
    'Its host names. `*.example.com` is every subdomain, and `*` makes it the default site. Required.',
  ),
  document_root: optional(
    kinds.path,
    "The folder to serve. Unset, it is the server's. With several sites, one of the two must be set.",
  ),
  index_files: optional(kinds.fileNames, "Unset, they are the server's."),
  try_files: optional(kinds.tryFiles, "Unset, they are the server's."),
  env: key(kinds.variables, {}, 'Its environment variables, on top of `php.env`.'),
  worker: optional(
    web.siteWorker,
    'Its worker: a script, the name of a `[[worker]]`, or a table with the keys of one.',
  ),
  headers: key(web.headers, {}, "On top of the server's."),
  cache_control: key(web.cacheRules, {}, "Tried before the server's."),
  blocked_paths: key(web.pathPatterns, [], "As well as the server's."),
};

export type Settings = SettingsOf<typeof coreKeys>;
export type WorkerSettings = ValuesOf<typeof workerKeys>;
export type SiteSettings = ValuesOf<typeof siteKeys>;
