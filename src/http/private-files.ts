// What is never sent, by name. Every pattern ignores case, and the dots and spaces that some file systems drop.

const HIDDEN_SEGMENT = /\/\.(?!well-known(?:\/|$))/;

/** The extension may be followed by anything that an editor or a backup adds: ~, .bak, -old, .2024.txt. */
const PHP_SOURCE = /\.(?:php\d*|phtml|pht|php[st]|phar|inc)(?![a-z\d])/i;
const SETTINGS_OR_DATA =
  /^#?ephpm\.toml|\.(?:ini|sqlite\d?|db\d?)(?:$|[ ~#.]+$|[._-](?:wal|shm|journal|bak|old|orig|save|dist)$)/i;
/** prism.php.js and logo.inc.png are what they seem. */
const ASSET = /\.(?:m?js|css|map|svg|png|jpe?g|gif|webp|avif|ico|woff2?|pdf|mp[34])$/i;

const PHP_CONTENT = /^(?:\xef\xbb\xbf)?(?:#![^\n]*\n)?\s*<\?php\s/i;

export function isHidden(path: string): boolean {
  return HIDDEN_SEGMENT.test(path);
}

export function isPrivateFile(path: string): boolean {
  const name = path.slice(path.lastIndexOf('/') + 1);
  return name.startsWith('.') || SETTINGS_OR_DATA.test(name) || (PHP_SOURCE.test(name) && !ASSET.test(name));
}

/** For PHP under other names: artisan, or Drupal's .module files. */
export function startsLikePhp(start: Buffer): boolean {
  return PHP_CONTENT.test(start.toString('latin1'));
}
