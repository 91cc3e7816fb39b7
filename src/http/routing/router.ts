import { encodePath, normalizePath, type Target } from '../target.js';
import { hiddenPartOf, isHidden, isPrivateFile } from './private-files.js';

export interface RoutingRules {
  indexFiles: readonly string[];
  tryFiles: readonly string[];
  /** A script that runs even if there is no such file, because a worker stands in for it. */
  frontController?: string | undefined;
  isBlocked?: ((path: string) => boolean) | undefined;
}

/** What a path inside the document root is, with symlinks followed. */
export type Lookup = (path: string) => 'file' | 'directory' | undefined;

export type Route =
  | { kind: 'php'; script: string; pathInfo: string; query: string }
  | { kind: 'file'; path: string }
  | { kind: 'redirect'; location: string }
  | { kind: 'error'; status: number };

const NOT_FOUND: Route = { kind: 'error', status: 404 };
const FORBIDDEN: Route = { kind: 'error', status: 403 };

/** The one routing decision. It touches the disk only through `lookup`. `asked` is the path before any rewrite. */
export function route(
  { path, query }: Pick<Target, 'path' | 'query'>,
  rules: RoutingRules,
  lookup: Lookup,
  asked = path,
): Route {
  const found = find(path, query, rules, lookup);
  return rules.isBlocked && touches(rules.isBlocked, asked, found, rules) ? FORBIDDEN : found;
}

/** Whether a request matches by any of its names: its path, the file that this leads to, or a framework's route. */
export function touches(matches: (path: string) => boolean, path: string, found: Route, rules: RoutingRules): boolean {
  if (matches(path)) return true;
  if (found.kind !== 'php') return found.kind === 'file' && matches(found.path);
  const { script, pathInfo } = found;
  // Frameworks take /index.php/admin for /admin.
  if (pathInfo !== '' && matches(script.slice(0, script.lastIndexOf('/')) + pathInfo)) return true;
  // The front controller may be kept from being called by name, and still answer for other paths.
  return matches(script) && script !== frontControllerOf(rules);
}

function find(path: string, query: string, rules: RoutingRules, lookup: Lookup): Route {
  // Like nginx's PHP location, this comes before try_files.
  const script = scriptIn(path, query, rules, lookup);
  if (script) return script;
  // A dot segment that names nothing on disk, as in /wiki/.NET, is the application's.
  const hidden = hiddenPartOf(path);
  if (hidden !== undefined && lookup(hidden) !== undefined) return NOT_FOUND;

  const last = rules.tryFiles.length - 1;
  for (let i = 0; i < last; i++) {
    const entry = rules.tryFiles[i] ?? '';
    const found = resolve(expand(entry, path), query, rules, lookup);
    if (!found) continue;
    // Relative links in a folder's index need the slash.
    if (entry === '$uri/' && !path.endsWith('/') && found.kind !== 'error') {
      return { kind: 'redirect', location: `${encodePath(path)}/${query && `?${query}`}` };
    }
    return found;
  }
  return fallback(rules.tryFiles[last] ?? '=404', path, query, rules, lookup);
}

/** The script that try_files falls back on, or else the root's index script. */
export function frontControllerOf({ tryFiles, indexFiles }: RoutingRules): string {
  const fallbackScript = /^\/[^$?]*?\.php(?=$|[/?$])/.exec(tryFiles.at(-1) ?? '')?.[0];
  return fallbackScript ?? `/${indexFiles.find((name) => name.endsWith('.php')) ?? 'index.php'}`;
}

function fallback(entry: string, path: string, query: string, rules: RoutingRules, lookup: Lookup): Route {
  if (entry.startsWith('=')) return { kind: 'error', status: Number(entry.slice(1)) };
  const mark = entry.search(/\?|\$is_args/);
  const candidate = expand(mark < 0 ? entry : entry.slice(0, mark), path);
  const newQuery =
    mark < 0
      ? query
      : entry
          .slice(mark)
          .replace(/^(\?|\$is_args)/, '')
          .replace(/\$(uri|args|query_string)/g, (_, name) => (name === 'uri' ? encodePath(path) : query));
  if (candidate === undefined) return NOT_FOUND;
  return scriptIn(candidate, newQuery, rules, lookup) ?? resolve(candidate, newQuery, rules, lookup) ?? NOT_FOUND;
}

function expand(entry: string, path: string): string | undefined {
  if (entry === '$uri') return path;
  if (entry === '$uri/') return path.endsWith('/') ? path : `${path}/`;
  const expanded = entry.includes('$') ? entry.replaceAll('$uri', () => path) : entry;
  return /\/[./]/.test(expanded) ? normalizePath(expanded) : expanded;
}

/** The first segment that is a real .php file; the rest of the path is its PATH_INFO. */
function scriptIn(path: string, query: string, rules: RoutingRules, lookup: Lookup): Route | undefined {
  for (let at = path.indexOf('.php'); at >= 0; at = path.indexOf('.php', at + 1)) {
    const end = at + '.php'.length;
    if (end < path.length && path[end] !== '/') continue;
    const script = path.slice(0, end);
    const found = script === rules.frontController ? 'file' : isHidden(script) ? undefined : lookup(script);
    if (found === 'file') return { kind: 'php', script, pathInfo: path.slice(end), query };
    if (found === undefined) break;
  }
  return undefined;
}

/** A path that ends in a slash means that folder's index. */
function resolve(path: string | undefined, query: string, rules: RoutingRules, lookup: Lookup): Route | undefined {
  if (path === undefined || isHidden(path)) return undefined;
  if (!path.endsWith('/')) return fileAt(path, query, lookup);
  for (const index of rules.indexFiles) {
    const found = fileAt(path + index, query, lookup);
    if (found) return found;
  }
  return undefined;
}

function fileAt(path: string, query: string, lookup: Lookup): Route | undefined {
  if (lookup(path) !== 'file') return undefined;
  if (path.endsWith('.php')) return { kind: 'php', script: path, pathInfo: '', query };
  return isPrivateFile(path) ? NOT_FOUND : { kind: 'file', path };
}
