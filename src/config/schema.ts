// Every configuration key. Types, defaults, validation, variable names and docs/configuration.md come from here.
import { databaseUrl, databaseUrls, lag } from '../features/database/values.js';
import { clusterName, redisUrls } from '../features/kv/settings.js';
import type { Kind } from './kind.js';
import * as kinds from './values.js';
import * as web from './web-values.js';

export interface Key<T> {
  kind: Kind<T>;
  /** As a user would write it. */
  fallback: unknown;
  doc: string;
}

function key<T>(kind: Kind<T>, fallback: NonNullable<unknown>, doc: string): Key<T> {
  return { kind, fallback, doc };
}

function optional<T>(kind: Kind<T>, doc: string): Key<T | undefined> {
  return { kind, fallback: undefined, doc };
}

/** For a block, whose reader checks that it is there. */
function required<T>(kind: Kind<T>, doc: string): Key<T> {
  return { kind, fallback: undefined, doc: `${doc} Required.` };
}

export const DEFAULT_SQLITE_PATH = 'data/ephpm-test.db';

function proxyKeys(kind: 'mysql' | 'postgres', port: number) {
  return {
    url: optional(databaseUrl(kind), 'The database that the [proxy](database-proxy.md) keeps connections to.'),
    listen: key(
      kinds.address,
      `127.0.0.1:${port}`,
      'Its endpoint, on loopback or a Unix socket. While this is unset and the port is taken, a free one is used.',
    ),
    inject_env: key(
      kinds.boolean,
      true,
      'Point the application at it with [variables](database-proxy.md#the-variables).',
    ),
    min_connections: key(kinds.integer(4096), 2, 'How many stay open.'),
    max_connections: key(kinds.integer(4096, 1), 50, 'How many there may be, to each server.'),
    idle_timeout: key(kinds.duration, '300s', 'When an unused one above the minimum is closed; 0 for never.'),
    pool_timeout: key(web.period, '5s', 'How long a client may wait for one before it gets an error.'),
    slow_query_threshold: key(web.period, '1s', 'A query that takes this long is logged.'),
  };
}

function replicaKeys(kind: 'mysql' | 'postgres') {
  return {
    urls: key(databaseUrls(kind), [], 'The [replicas](database-replicas.md).'),
    read_write_split: key(kinds.boolean, false, 'Send them the reads that are plainly safe.'),
    max_lag: key(lag, '2s', 'A replica that may lack a write of this age is skipped.'),
  };
}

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
    keep_alive_timeout: key(
      web.period,
      '75s',
      'How long an idle connection stays open. Behind a load balancer, make it [longer than its own](proxies.md#idle-connections).',
    ),
    shutdown_timeout: key(kinds.duration, '30s', 'How long running requests get to finish after a stop or a reload.'),
    user: optional(kinds.account, 'Who runs PHP when ephpm is started as root: `USER` or `USER:GROUP`.'),
    trusted_proxies: key(
      web.networks,
      [],
      'The addresses or CIDR ranges of the [proxies](proxies.md) whose word on the client is taken.',
    ),
    forwarded_headers: optional(
      web.someOf('x-forwarded-for', 'x-forwarded-proto', 'x-forwarded-host', 'x-forwarded-port', 'forwarded'),
      'Which headers those proxies set. Unset, it is all but `x-forwarded-port`, and a forwarded host is believed only [if the proxy has replaced `Host`](proxies.md#the-host).',
    ),
    headers: key(web.headers, {}, '[Headers](sites.md#headers) for every response. An empty value removes one.'),
    cache_control: key(
      web.cacheRules,
      {},
      'The `Cache-Control` of static files: one value, or a table of values by [pattern](sites.md#patterns).',
    ),
    blocked_paths: key(web.pathPatterns, [], '[Patterns](sites.md#patterns) of paths that get 403.'),
    x_sendfile: key(kinds.paths, [], 'The folders that `X-Sendfile` may [send files](downloads.md) from.'),
    x_accel_redirect: key(web.aliases, {}, 'The folder for each path that `X-Accel-Redirect` may start with.'),
  },
  tls: {
    cert: key(kinds.paths, [], 'Serve [HTTPS](https.md) with this PEM file, chain included, or with a list of them.'),
    key: key(kinds.paths, [], "The key of each. Unset, it is in the certificate's file."),
    auto: key(kinds.boolean, false, "Get and renew certificates for `domains`. This accepts the CA's terms."),
    domains: key(web.domains, [], 'Unset, they are the hosts of the sites, or with none `localhost`.'),
    email: optional(web.email, 'A contact for the account at the CA.'),
    directory: key(
      web.httpsUrl,
      'https://acme-v02.api.letsencrypt.org/directory',
      "The URL of the CA's ACME directory.",
    ),
    storage: optional(kinds.path, 'The folder for keys and certificates. Unset, it is `~/.local/state/ephpm/tls`.'),
    http_redirect: optional(
      web.redirectAddress,
      'Where to redirect plain HTTP from: an address, `true` for port 80, or `false`. Unset, it is on for a public CA.',
    ),
  },
  compression: {
    enabled: key(kinds.boolean, true, '[Compress](compression.md) responses for the clients that accept it.'),
    encodings: key(web.someOf('zstd', 'br', 'gzip'), ['zstd', 'br', 'gzip'], 'Which to use, the preferred one first.'),
    precompressed: key(
      web.pathPatterns,
      ['*'],
      '[Patterns](sites.md#patterns) of the files for which a `.zst`, `.br` or `.gz` beside them is sent.',
    ),
    min_size: key(kinds.size, '1KB', 'Smaller bodies are sent as they are.'),
    types: key(
      web.mediaTypes,
      [
        'text/*',
        '*+json',
        '*+xml',
        'application/json',
        'application/javascript',
        'application/xml',
        'application/wasm',
        'font/otf',
        'font/ttf',
        'image/vnd.microsoft.icon',
      ],
      'The media types to compress. `*` stands for anything.',
    ),
  },
  rate_limit: {
    requests: key(
      kinds.integer(1e9),
      0,
      'How many requests [one client](rate-limits.md) may make in `window`; 0 for no limit.',
    ),
    window: key(web.period, '1s', 'The time that `requests` is for.'),
    burst: key(kinds.integer(1e9), 0, 'How many may come at once; 0 for as many as `requests`.'),
    paths: key(web.pathPatterns, ['*'], '[Patterns](sites.md#patterns) of the paths that count.'),
    exempt: key(web.networks, [], 'Addresses or CIDR ranges that have no limit.'),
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
    request_id: optional(
      kinds.boolean,
      'Give each request an [id](logging.md#request-ids). Unset, it follows `access`.',
    ),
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
  vulcain: {
    enabled: key(kinds.boolean, false, 'Let clients of a JSON API ask for [fields and relations](vulcain.md).'),
    openapi_file: optional(
      kinds.path,
      'An OpenAPI 3 file, in YAML or JSON, that says [which ids are links](vulcain.md#openapi).',
    ),
    max_pushes: key(kinds.integer(1000), 50, 'How many resources one request may lead to being pushed; 0 for none.'),
    early_hints: key(kinds.boolean, false, 'Send the `Link` headers in a 103 as well.'),
    max_body_size: key(kinds.sizeWithin(1 << 10, 64 << 20), '2MB', 'A larger response is left as it is.'),
  },
  extensions: {
    modules: key(
      kinds.paths,
      [],
      'The [TypeScript extensions](typescript-extensions.md) to load: `.ts` or `.mjs` files.',
    ),
  },
  kv: {
    memory_limit: key(kinds.sizeWithin(1 << 20, 2 ** 40), '256MB', 'How much the [KV store](kv.md#memory) may hold.'),
    eviction_policy: key(
      kinds.oneOf('allkeys-lru', 'noeviction'),
      'allkeys-lru',
      'At that limit, `allkeys-lru` removes keys that have not been used for long, and `noeviction` refuses the write.',
    ),
    path: optional(kinds.path, 'A folder in which the keys outlive restarts. Unset, they are in memory.'),
    listen: optional(kinds.address, 'Where to answer [Redis clients](redis-protocol.md), such as `127.0.0.1:6379`.'),
    password: optional(kinds.label, 'What those clients must give. Required unless the address is loopback.'),
  },
  cluster: {
    redis_url: key(
      redisUrls,
      [],
      'The Redis or Valkey that [several nodes](cluster.md) share. For a Redis Cluster, it may be a list.',
    ),
    name: key(clusterName, 'ephpm', 'Starts every key on Redis, so that several clusters can share one.'),
  },
  node_api: {
    enabled: key(
      kinds.boolean,
      true,
      'Whether the [Node API](node-api.md) runs. Without it and `otlp_endpoint`, nothing is measured.',
    ),
    listen: key(
      kinds.address,
      '127.0.0.1:9090',
      'Its address. While this is unset and the port is taken, a free one is used.',
    ),
    secret: optional(web.secret, 'Its token. Unset, one is [generated](node-api.md#the-token).'),
    dashboard: key(kinds.boolean, false, 'Serves the [dashboard](dashboard.md) there too. The same as `--admin`.'),
  },
  observability: {
    traces: key(kinds.boolean, true, 'Whether [traces](traces.md) are kept.'),
    slow_threshold: key(web.period, '1s', 'A request that runs for longer is slow, and its PHP stack is recorded.'),
    otlp_endpoint: optional(
      web.httpUrl,
      'An OpenTelemetry collector to [export](traces.md#opentelemetry) traces to, such as `http://127.0.0.1:4318`.',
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
  'db.mysql': proxyKeys('mysql', 6033),
  'db.mysql.replicas': replicaKeys('mysql'),
  'db.postgres': proxyKeys('postgres', 6432),
  'db.postgres.replicas': replicaKeys('postgres'),
};

/** The keys of each [[worker]] block. */
export const workerSchema = {
  file: required(kinds.path, 'The worker script.'),
  name: optional(kinds.label, "Its name in the log. Unset, the file's name."),
  num: key(kinds.integer(1024), 0, 'Its threads; 0 for `server.workers`.'),
  env: key(kinds.variables, {}, 'Its environment variables, on top of `php.env`.'),
  watch: key(kinds.watchPatterns, false, 'Restart workers when files change: `true`, a glob, or a list of globs.'),
};

/** The keys of each [[site]] block. */
export const siteSchema = {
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
  x_sendfile: optional(kinds.paths, "Unset, they are the server's."),
  x_accel_redirect: optional(web.aliases, "Unset, they are the server's."),
};

/** The keys of each [[websocket]] block. */
export const webSocketSchema = {
  path: required(web.urlPath, 'The path that [WebSockets](websockets.md) connect to.'),
  worker: required(
    web.siteWorker,
    'What gets their events: a script, the name of a `[[worker]]`, or a table with the keys of one.',
  ),
  origins: key(kinds.origins, [], 'Other origins whose pages may connect. `"*"` allows all.'),
  host: optional(
    kinds.label,
    "With several sites, a host of the one that it belongs to. Unset, it is the default site's.",
  ),
  max_message_size: key(kinds.sizeWithin(1 << 10, 16 << 20), '1MB', 'The largest message from a client.'),
  max_backlog: key(
    kinds.sizeWithin(1 << 10, 1 << 30),
    '4MB',
    'How much may wait for a client that reads slowly, before it is dropped.',
  ),
};

/** What a file may have several of, each under a heading in double brackets. */
export const blockSchemas = { worker: workerSchema, site: siteSchema, websocket: webSocketSchema };
export type BlockName = keyof typeof blockSchemas;

type Schema = typeof schema;
type ValuesOf<Section> = { [K in keyof Section]: Section[K] extends Key<infer T> ? T : never };

export type Settings = { [S in keyof Schema]: ValuesOf<Schema[S]> };
export type WorkerSettings = ValuesOf<typeof workerSchema>;
export type SiteSettings = ValuesOf<typeof siteSchema>;

export type WebSocketSettings = ValuesOf<typeof webSocketSchema>;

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
