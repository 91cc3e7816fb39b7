// The extensions that ephpm knows of, and the suites that `ephpm ext build` takes. Data only.

export interface Extension {
  summary: string;
  /** Where `ephpm ext build` finds it: in PHP's own source, or else in the distribution or on PECL. */
  inPhpSource?: true;
  /** Versions before this one are not thread-safe. */
  oldest?: string;
  /** Debian packages that compiling it needs. */
  packages?: string[];
  /** Matches its functions, and its classes, for `ephpm doctor`. Both are in lower case. */
  functions?: RegExp;
  classes?: RegExp;
}

const php = (summary: string, rest: Omit<Extension, 'summary'> = {}): Extension => ({
  summary,
  inPhpSource: true,
  ...rest,
});

export const CATALOG: Record<string, Extension> = {
  amqp: {
    summary: 'RabbitMQ client',
    packages: ['librabbitmq-dev'],
    classes: /^amqp(connection|channel|exchange|queue)$/,
  },
  apcu: { summary: 'In-memory cache', functions: /^apcu_/, classes: /^apcuiterator$/ },
  bcmath: php('Decimal arithmetic', { functions: /^bc(add|sub|mul|div|mod|pow|powmod|sqrt|comp|scale)$/ }),
  bz2: php('bzip2 compression', {
    packages: ['libbz2-dev'],
    functions: /^bz(open|read|write|close|compress|decompress)$/,
  }),
  calendar: php('Calendar conversion', {
    functions: /^(cal_(days_in_month|from_jd|to_jd|info)|easter_da(te|ys)|jdto\w+|(gregorian|julian|jewish|unix)tojd)$/,
  }),
  ctype: php('Character classes', { functions: /^ctype_/ }),
  curl: php('HTTP client', { packages: ['libcurl4-openssl-dev'], functions: /^curl_/ }),
  dom: php('XML and HTML documents', { packages: ['libxml2-dev'], classes: /^dom(document|xpath)$/ }),
  exif: php('Image metadata', { functions: /^exif_/ }),
  ffi: php('Calls into C libraries', { packages: ['libffi-dev'], classes: /^ffi$/ }),
  fileinfo: php('File types by content', { functions: /^(finfo_\w+|mime_content_type)$/, classes: /^finfo$/ }),
  filter: php('Input validation', { functions: /^filter_(var|input)(_array)?$/ }),
  ftp: php('FTP client', { functions: /^ftp_/ }),
  gd: php('Image processing', {
    packages: ['libpng-dev'],
    functions: /^image(create\w*|png|jpeg|webp|copyresampled)$/,
  }),
  gettext: php('Translations', { functions: /^((d|dc|n|dn)?gettext|bindtextdomain|textdomain)$/ }),
  gmp: php('Large integers', { packages: ['libgmp-dev'], functions: /^gmp_/ }),
  iconv: php('Character set conversion', { functions: /^iconv(_\w+)?$/ }),
  igbinary: { summary: 'Compact serialisation', functions: /^igbinary_/ },
  imagick: {
    summary: 'ImageMagick image processing',
    packages: ['libmagickwand-dev'],
    classes: /^imagick(draw|pixel)?$/,
  },
  intl: php('Locales and Unicode', {
    packages: ['libicu-dev'],
    functions: /^(grapheme_\w+|idn_to_\w+|transliterator_\w+)$/,
    classes: /^(numberformatter|intldateformatter|collator|transliterator)$/,
  }),
  ldap: php('LDAP client', { packages: ['libldap-dev'], functions: /^ldap_/ }),
  mbstring: php('Multibyte strings', { packages: ['libonig-dev'], functions: /^mb_/ }),
  memcached: { summary: 'Memcached client', packages: ['libmemcached-dev', 'zlib1g-dev'], classes: /^memcached$/ },
  mongodb: { summary: 'MongoDB driver', classes: /^mongodb\\driver\\/ },
  msgpack: { summary: 'MessagePack serialisation', functions: /^msgpack_/ },
  mysqli: php('MySQL and MariaDB', { functions: /^mysqli_/, classes: /^mysqli$/ }),
  openssl: php('Cryptography and TLS', { packages: ['libssl-dev'], functions: /^openssl_/ }),
  pcov: { summary: 'Code coverage' },
  pdo: php('Database access', { classes: /^pdo$/ }),
  pdo_mysql: php('PDO driver for MySQL and MariaDB'),
  pdo_pgsql: php('PDO driver for PostgreSQL', { packages: ['libpq-dev'] }),
  pdo_sqlite: php('PDO driver for SQLite', { packages: ['libsqlite3-dev'] }),
  pgsql: php('PostgreSQL', { packages: ['libpq-dev'], functions: /^pg_/ }),
  phar: php('PHP archives', { classes: /^phar(data)?$/ }),
  posix: php('POSIX functions', { functions: /^posix_/ }),
  redis: { summary: 'Redis and Valkey client', classes: /^redis(cluster|array|sentinel)?$/ },
  session: php('Sessions', { functions: /^session_start$/ }),
  shmop: php('Shared memory', { functions: /^shmop_/ }),
  simplexml: php('Simple XML access', {
    packages: ['libxml2-dev'],
    functions: /^simplexml_/,
    classes: /^simplexmlelement$/,
  }),
  soap: php('SOAP client and server', { packages: ['libxml2-dev'], classes: /^soap(client|server|header|var|fault)$/ }),
  sockets: php('Low-level sockets', { functions: /^socket_(create|connect|bind|listen)/ }),
  sodium: php('Modern cryptography', { packages: ['libsodium-dev'], functions: /^sodium_/ }),
  sqlite3: php('SQLite', { packages: ['libsqlite3-dev'], classes: /^sqlite3$/ }),
  ssh2: { summary: 'SSH client', packages: ['libssh2-1-dev'], functions: /^ssh2_/ },
  sysvmsg: php('System V message queues', { functions: /^msg_(get_queue|send|receive)$/ }),
  sysvsem: php('System V semaphores', { functions: /^sem_(get|acquire|release)$/ }),
  sysvshm: php('System V shared memory', { functions: /^shm_(attach|get_var|put_var)$/ }),
  tidy: php('HTML repair', { packages: ['libtidy-dev'], functions: /^tidy_/, classes: /^tidy$/ }),
  tokenizer: php('PHP source tokens', { functions: /^token_get_all$/, classes: /^phptoken$/ }),
  uuid: { summary: 'UUIDs', packages: ['uuid-dev'], functions: /^uuid_(create|is_valid|parse)$/ },
  xdebug: { summary: 'Debugger, profiler and code coverage', oldest: '3.3.2' },
  xml: php('XML parser', { packages: ['libxml2-dev'], functions: /^xml_parse(r_create)?$/ }),
  xmlreader: php('Streaming XML reader', { packages: ['libxml2-dev'], classes: /^xmlreader$/ }),
  xmlwriter: php('Streaming XML writer', { packages: ['libxml2-dev'], classes: /^xmlwriter$/ }),
  xsl: php('XSLT', { packages: ['libxslt1-dev'], classes: /^xsltprocessor$/ }),
  yaml: { summary: 'YAML', packages: ['libyaml-dev'], functions: /^yaml_(parse|emit)/ },
  zip: php('Zip archives', { packages: ['libzip-dev'], classes: /^ziparchive$/ }),
  zlib: php('gzip compression', { functions: /^gz(encode|decode|compress|uncompress|deflate|inflate|open)$/ }),
};

const CORE =
  'ctype curl dom fileinfo filter iconv mbstring openssl pdo phar session simplexml sodium tokenizer xml zlib'.split(
    ' ',
  );
const WORDPRESS = [...CORE, 'exif', 'gd', 'imagick', 'intl', 'mysqli', 'zip'];
const LARAVEL = [...CORE, 'bcmath', 'intl', 'pdo_mysql', 'pdo_pgsql', 'pdo_sqlite', 'posix', 'redis', 'zip'];

/** What is built in already is skipped. */
export const SUITES = {
  core: CORE,
  wordpress: WORDPRESS,
  laravel: LARAVEL,
  full: [
    ...WORDPRESS,
    ...LARAVEL,
    ...'apcu bz2 calendar ftp gettext gmp igbinary pgsql soap sockets xsl yaml'.split(' '),
  ],
};

/** For --dev. */
export const DEVELOPMENT = ['xdebug', 'pcov'];

export function known(name: string): Extension | undefined {
  return Object.hasOwn(CATALOG, name) ? CATALOG[name] : undefined;
}

/** Why this version must not run in threads, if it must not. */
export function unsafeVersion(name: string, version: string): string | undefined {
  const oldest = known(name)?.oldest;
  const isOlder = oldest !== undefined && version.localeCompare(oldest, 'en', { numeric: true }) < 0;
  return isOlder ? `${name} ${version} is not thread-safe; ${oldest} and later are` : undefined;
}
