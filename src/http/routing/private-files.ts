// What is never sent, by name. Every pattern ignores case, and the dots and spaces that some file systems drop.

const HIDDEN_SEGMENT = /\/\.(?!well-known(?:\/|$))[^/]*/;

/** The extension may be followed by anything that an editor, a backup or SQLite adds: ~, .bak, -wal, .2024.txt. */
const SOURCE_OR_DATA = /^#?ephpm\.toml|\.(?:php\d*|phtml|pht|php[st]|phar|ini|sqlite\d?|db\d?)(?![a-z\d])/i;
/** Company names have ".inc" in them too, so less may follow this one. */
const PHP_INCLUDE = /\.inc(?:[ ~#.]*|[._-](?:bak|backup|old|orig|save|txt|\d+))$/i;
/** prism.php.js and icon.db.png are what they seem. */
const ASSET = /\.(?:m?js|css|map|svg|png|jpe?g|gif|webp|avif|ico|woff2?|pdf|mp[34])$/i;

const PHP_CONTENT = /^(?:\xef\xbb\xbf)?(?:#![^\n]*\n)?\s*<\?php\s/i;

export function isHidden(path: string): boolean {
  return HIDDEN_SEGMENT.test(path);
}

/** The path up to the end of its first hidden segment, if it has one. */
export function hiddenPartOf(path: string): string | undefined {
  const found = HIDDEN_SEGMENT.exec(path);
  return found ? path.slice(0, found.index + found[0].length) : undefined;
}

export function isPrivateFile(path: string): boolean {
  const name = path.slice(path.lastIndexOf('/') + 1);
  return name.startsWith('.') || PHP_INCLUDE.test(name) || (SOURCE_OR_DATA.test(name) && !ASSET.test(name));
}

/** For PHP under other names: artisan, wp-config.txt, or Drupal's .module files. */
export function startsLikePhp(start: Buffer): boolean {
  return PHP_CONTENT.test(start.toString('latin1'));
}
