// The PHP and the extensions that an application says it needs.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { errorMessage, UserError } from '../../base/errors.js';
import { normalName } from '../ext/listing.js';
import { wordpressDir } from '../framework.js';

export interface Need {
  extension: string;
  /** It works without, or only its development tools need it. */
  optional: boolean;
  /** It is not declared, only used. */
  isInSource?: true;
  place: string;
}

type Links = Record<string, string> | undefined;
interface Package {
  name?: string;
  require?: Links;
  'require-dev'?: Links;
  provide?: Links;
  replace?: Links;
}

const WORDPRESS_REQUIRES = ['json', 'hash', 'mysqli'];
/** From Site Health. It suggests imagick too, and makes do with gd. */
const WORDPRESS_SUGGESTS =
  'curl dom exif fileinfo filter gd iconv intl mbstring openssl simplexml sodium xml xmlreader zip zlib'.split(' ');

/** `provided` are those that a polyfill stands in for. */
export function composerNeeds(dir: string): { needs: Need[]; provided: string[] } {
  const own = readJson<Package>(dir, 'composer.json');
  const lock = readJson<{ packages?: Package[]; 'packages-dev'?: Package[] }>(dir, 'composer.lock');
  const [packages, devPackages] = [lock.value.packages, lock.value['packages-dev']].map((list) =>
    Array.isArray(list) ? list.filter(Boolean) : [],
  );
  const inFile = (file: Pick<typeof own, 'lineOf'>, links: Links, optional: boolean, name?: string): Need[] =>
    Object.keys(links ?? {})
      .filter(isExtension)
      .map((link) => ({
        extension: normalName(link),
        optional,
        place: `${file.lineOf(link, name)}${name ? `, ${name}` : ''}${optional ? ' (for development)' : ''}`,
      }));
  return {
    needs: [
      ...inFile(own, own.value.require, false),
      ...inFile(own, own.value['require-dev'], true),
      ...(packages ?? []).flatMap((one) => inFile(lock, one.require, false, one.name)),
      ...(devPackages ?? []).flatMap((one) => inFile(lock, one.require, true, one.name)),
    ],
    provided: [own.value, ...(packages ?? [])]
      .flatMap((one) => Object.keys({ ...one.provide, ...one.replace }))
      .filter(isExtension)
      .map(normalName),
  };
}

/** Composer's constraints on the version of PHP, and WordPress's as one. */
export function phpConstraints(dir: string): { constraint: string; place: string }[] {
  const own = readJson<Package>(dir, 'composer.json');
  const lock = readJson<{ packages?: Package[] }>(dir, 'composer.lock');
  const wordpress = wordpressDir(dir);
  const versions = wordpress === undefined ? '' : readFileSync(join(dir, wordpress, 'wp-includes/version.php'), 'utf8');
  const [, least] = /^\$required_php_version = '([\d.]+)'/m.exec(versions) ?? [];
  return [
    { constraint: own.value.require?.php, place: own.lineOf('php') },
    ...(Array.isArray(lock.value.packages) ? lock.value.packages.filter(Boolean) : []).map(({ name, require }) => ({
      constraint: require?.php,
      place: `${lock.lineOf('php', name)}, ${name}`,
    })),
    { constraint: least && `>=${least}`, place: 'WordPress' },
  ].flatMap(({ constraint, place }) => (typeof constraint === 'string' ? { constraint, place } : []));
}

export function wordpressNeeds(dir: string): Need[] {
  if (wordpressDir(dir) === undefined) return [];
  return [
    ...WORDPRESS_REQUIRES.map((extension) => ({ extension, optional: false, place: 'WordPress' })),
    ...WORDPRESS_SUGGESTS.map((extension) => ({ extension, optional: true, place: 'WordPress recommends it' })),
  ];
}

/** The name goes into a command that the user may paste. */
function isExtension(link: string): boolean {
  return /^ext-[a-z\d][\w.-]*$/i.test(link);
}

function readJson<T>(dir: string, name: string): { value: Partial<T>; lineOf(link: string, owner?: string): string } {
  const path = join(dir, name);
  try {
    const text = existsSync(path) ? readFileSync(path, 'utf8').replace(/^\uFEFF/, '') : '{}';
    const lineOf = (link: string, owner?: string): string => {
      const at = text.indexOf(`"${link}"`, owner ? text.indexOf(`"name": "${owner}"`) : 0);
      return `${name}:${text.slice(0, Math.max(at, 0)).split('\n').length}`;
    };
    return { value: JSON.parse(text) ?? {}, lineOf };
  } catch (error) {
    throw new UserError(`Cannot read ${path}: ${errorMessage(error)}`);
  }
}
