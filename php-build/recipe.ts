// Everything here is part of the cache key: a change costs every user a rebuild.
import { hasStaticOpcache } from '../src/engine/php-branches.js';

export const CFLAGS = '-O2 -fPIC -fno-semantic-interposition -fno-plt';

/** Never written to: `make install` goes to the cache, and the addon finds its files beside itself. */
export const PREFIX = '/opt/ephpm';

/**
 * Headers that go in front of glibc's. PHP shares its descriptor table with every client connection, and
 * stream_select() refuses a descriptor beyond the size of an fd_set, which is 1024 unless changed here.
 */
export const HEADER_OVERRIDES: Record<string, string> = {
  ...Object.fromEntries(
    ['bits/typesizes.h', 'linux/posix_types.h'].map((name) => [
      name,
      `#include_next <${name}>\n#undef __FD_SETSIZE\n#define __FD_SETSIZE 65536\n`,
    ]),
  ),
  // _FORTIFY_SOURCE's check, which has the old size compiled in.
  'bits/select2.h': '',
};

const ENGINE = `
  --prefix=${PREFIX} --with-config-file-path=/etc/ephpm --enable-option-checking=fatal --disable-all
  --enable-zts --enable-embed=static --with-pic --disable-zend-signals --enable-zend-max-execution-timers
  --disable-cgi --disable-phpdbg --disable-rpath`;

const EXTENSIONS = `
  --enable-bcmath --with-bz2 --enable-calendar --enable-ctype --with-curl --with-libxml --enable-dom --enable-exif
  --enable-fileinfo --enable-filter --enable-ftp --enable-gd --with-jpeg --with-webp --with-freetype --with-gettext
  --with-gmp --with-iconv --enable-intl --enable-mbstring --enable-mysqlnd --with-mysqli --with-openssl --enable-pcntl
  --enable-pdo --with-pdo-mysql --with-pdo-pgsql --with-pdo-sqlite --with-pgsql --enable-phar --enable-posix
  --with-libedit --enable-session --enable-simplexml --enable-soap --enable-sockets --with-sodium --with-sqlite3
  --enable-tokenizer --enable-xml --enable-xmlreader --enable-xmlwriter --with-xsl --with-zip --with-zlib --enable-opcache`;

export const CONFIGURE_ARGS = `${ENGINE} ${EXTENSIONS}`.trim().split(/\s+/);

/** PHP 8.5 has no flag for OPcache, and its own glob() would pass native/common/paths.cc by. */
export function configureArgs(version: string): string[] {
  if (!hasStaticOpcache(version)) return CONFIGURE_ARGS;
  return [...CONFIGURE_ARGS.filter((arg) => arg !== '--enable-opcache'), '--enable-system-glob'];
}

/** The pkg-config names of the libraries that libphp is compiled against, with their Debian packages. */
export const LIBRARIES: Record<string, string> = {
  freetype2: 'libfreetype-dev',
  gmp: 'libgmp-dev',
  'icu-uc': 'libicu-dev',
  libcurl: 'libcurl4-openssl-dev',
  libedit: 'libedit-dev',
  libjpeg: 'libjpeg-dev',
  libpng: 'libpng-dev',
  libpq: 'libpq-dev',
  libsodium: 'libsodium-dev',
  libwebp: 'libwebp-dev',
  'libxml-2.0': 'libxml2-dev',
  libxslt: 'libxslt1-dev',
  libzip: 'libzip-dev',
  oniguruma: 'libonig-dev',
  openssl: 'libssl-dev',
  sqlite3: 'libsqlite3-dev',
  zlib: 'zlib1g-dev',
};

/** The Debian packages of those that pkg-config does not know. */
export const OTHER_LIBRARIES = ['libbz2-dev'];
