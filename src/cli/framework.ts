import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export type Framework = 'WordPress' | 'Laravel' | 'Symfony';

/** Where WordPress's own files lie in a project: at the top, or as Bedrock and hosts arrange them. */
const WORDPRESS_DIRS = ['.', 'web/wp', 'public/wp', 'public', 'wordpress'];

export function wordpressDir(dir: string): string | undefined {
  return WORDPRESS_DIRS.find((inner) => existsSync(join(dir, inner, 'wp-includes/version.php')));
}

export function requiresPackage(dir: string, name: string): boolean {
  const path = join(dir, 'composer.json');
  return existsSync(path) && new RegExp(`"${name.replace('/', '\\\\?/')}"\\s*:`).test(readFileSync(path, 'utf8'));
}

export function frameworkIn(dir: string): Framework | undefined {
  if (existsSync(join(dir, 'artisan')) || requiresPackage(dir, 'laravel/framework')) return 'Laravel';
  if (wordpressDir(dir) !== undefined) return 'WordPress';
  const hasKernel = existsSync(join(dir, 'bin/console')) && existsSync(join(dir, 'config/bundles.php'));
  return hasKernel || requiresPackage(dir, 'symfony/framework-bundle') ? 'Symfony' : undefined;
}
