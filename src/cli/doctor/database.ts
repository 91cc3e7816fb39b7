// Finds the database that the application is set to use, without running the application, and connects to it.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { unescape as unescapeText } from 'node:querystring';
import { parseEnv } from 'node:util';
import type { PhpSettings } from '../../engine/settings.js';
import type { Finding } from '../../server/finding.js';
import { wordpressDir } from '../framework.js';
import { runProbe } from './probe.js';

interface Connection {
  /** Where its settings are. */
  source: string;
  driver: string;
  /** For SQLite, the file. */
  name: string;
  host?: string | undefined;
  port?: string | undefined;
  socket?: string | undefined;
  user?: string | undefined;
  password?: string | undefined;
}

type Env = Record<string, string | undefined>;

const topic = 'database';
const DRIVERS: Record<string, string> = {
  mysql: 'mysql',
  mariadb: 'mysql',
  pgsql: 'pgsql',
  postgres: 'pgsql',
  postgresql: 'pgsql',
  sqlite: 'sqlite',
};

/** `added` are the variables that the configuration gives the application in `dir`. */
export function checkDatabase(added: Env, dir: string, settings: PhpSettings): Finding {
  const connection = ofWordpress(dir) ?? ofVariables(dir, added);
  if (connection) return tryConnection(connection, dir, settings);
  return { topic, level: 'note', message: 'Not checked: no settings for MySQL, PostgreSQL or SQLite were found.' };
}

export function tryConnection(connection: Connection, dir: string, settings: PhpSettings): Finding {
  const { source, driver, name, host = '127.0.0.1', port, socket, user = '', password = '' } = connection;
  const address = socket ? `unix_socket=${socket}` : `host=${host}${port ? `;port=${port}` : ''}`;
  const dsn = driver === 'sqlite' ? `sqlite:${name}` : `${driver}:${address};dbname=${name}`;
  const { version, error } = runProbe<{ version?: string; error?: string }>('database.php', settings, {
    dsn,
    user,
    password,
  });
  if (version) return { topic, level: 'ok', message: `${dsn} answers, with version ${version}` };
  const instead = wordpressDir(dir) === undefined ? ', or use SQLite: ephpm serve --test' : '';
  const fix = `${driver === 'sqlite' ? 'Make the file' : 'Start the database'}, or correct ${source}${instead}`;
  return { topic, level: 'problem', message: `Cannot use ${dsn}: ${error?.trim()}`, fix };
}

/** Only plain `define('DB_…', '…')` lines can be read. */
function ofWordpress(dir: string): Connection | undefined {
  const source = [join(dir, 'wp-config.php'), join(dirname(dir), 'wp-config.php')].find(existsSync);
  if (source === undefined || wordpressDir(dir) === undefined) return undefined;
  const text = readFileSync(source, 'utf8');
  const [name, user, password, address] = ['NAME', 'USER', 'PASSWORD', 'HOST'].map((key) => {
    const [, single, double] =
      new RegExp(
        `^(?:<\\?php|[\\w\\s(),;'"]*;)?\\s*define\\(\\s*['"]DB_${key}['"]\\s*,\\s*(?:'((?:[^'\\\\]|\\\\.)*)'|"([^"\\\\$]*)")\\s*\\)`,
        'm',
      ).exec(text) ?? [];
    return single?.replace(/\\(['\\])/g, '$1') ?? double;
  });
  if (name === undefined || user === undefined || password === undefined || address === undefined) return undefined;
  const [, host, port, socket] = /^(.*?)(?::(\d+))?(?::(\/.*))?$/.exec(address) ?? [];
  return { source, driver: 'mysql', name, user, password, host, port, socket };
}

/** As Laravel and Symfony read them: the environment wins over the files. */
function ofVariables(dir: string, added: Env): Connection | undefined {
  const files = ['.env', '.env.local'].map((name) => join(dir, name)).filter(existsSync);
  const env: Env = Object.assign({}, ...files.map((file) => parseEnv(readFileSync(file, 'utf8'))), process.env, added);
  const source = files.at(-1) ?? 'the environment';
  const url = env.DB_URL || env.DATABASE_URL;
  const found = url
    ? ofUrl(url.replaceAll('%kernel.project_dir%', dir).replaceAll('%kernel.environment%', env.APP_ENV ?? 'dev'))
    : ofParts(env);
  // A value that refers to another variable would be a false alarm.
  if (!found || Object.values(found).some((value) => value?.includes('${'))) return undefined;
  return {
    ...found,
    source,
    name: found.driver === 'sqlite' && found.name !== ':memory:' ? resolve(dir, found.name) : found.name,
  };
}

function ofParts(env: Env): Omit<Connection, 'source'> | undefined {
  const driver = DRIVERS[env.DB_CONNECTION ?? ''];
  if (typeof driver !== 'string') return undefined;
  const name = env.DB_DATABASE ?? (driver === 'sqlite' ? 'database/database.sqlite' : 'laravel');
  const password = env.DB_PASSWORD === 'null' ? '' : env.DB_PASSWORD;
  return {
    driver,
    name,
    host: env.DB_HOST,
    port: env.DB_PORT,
    socket: env.DB_SOCKET,
    user: env.DB_USERNAME ?? 'root',
    password,
  };
}

function ofUrl(text: string): Omit<Connection, 'source'> | undefined {
  const url = URL.parse(text);
  const driver = DRIVERS[url?.protocol.slice(0, -1) ?? ''];
  if (!url || typeof driver !== 'string') return undefined;
  const [name = '', user, password] = [url.pathname.slice(1), url.username, url.password].map((part) =>
    unescapeText(part),
  );
  return { driver, name, host: url.hostname, port: url.port, user, password };
}
