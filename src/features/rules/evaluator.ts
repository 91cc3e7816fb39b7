// Takes one request through a site's rules: those of ephpm.toml, and then the passes that Apache would make.
import { hiddenPartOf } from '../../http/routing/private-files.js';
import { type Route, type RoutingRules, route } from '../../http/routing/router.js';
import { parseTarget, printable } from '../../http/target.js';
import { checkAccess } from './access.js';
import { RuleError } from './errors.js';
import type { Folders } from './htaccess/folders.js';
import { MAX_PASSES } from './limits.js';
import type { ErrorPage, HeaderEdit, Redirect, Refusal, RewriteList, Rule } from './model.js';
import { type Effects, type ListResult, ListRun } from './rule-list.js';
import { Scope } from './scope.js';
import type { State } from './state.js';
import { escapePath, qualified } from './urls.js';

export type Answer = Route | Refusal | Redirect;

export interface SiteRules {
  /** Of ephpm.toml: those that refuse or ask for a password, and the others. */
  guards: Rule[];
  others: Rule[];
  errorPages: Record<number, ErrorPage>;
  /** Undefined with htaccess = "off". */
  folders: Folders | undefined;
  followsAll: boolean;
  /** For a request that has met an .htaccess, with "all". */
  routing: RoutingRules;
}

interface Checked {
  kind: 'checked';
  /** Undefined where there is no .htaccess. */
  scope?: Scope;
  rewrittenTo?: string | undefined;
}

const setsVariables = ({ actions }: Rule): boolean => actions[0]?.kind === 'variable';
const refusal = (status: number): Refusal => ({ kind: 'refusal', status });

export class Evaluation {
  /** Of the last pass that has met an .htaccess. */
  scope: Scope | undefined;
  effects: Effects = { headers: [] };
  /** Those that outlast a pass: of ephpm.toml, and cookies. */
  readonly lastingHeaders: HeaderEdit[] = [];
  /** The pass before this one, for REDIRECT_URL. */
  previous: { path: string; query: string; user: string | undefined } | undefined;
  private passes = 0;
  private isRewritten = false;
  private isErrorPage = false;

  constructor(
    private readonly rules: SiteRules,
    readonly state: State,
  ) {}

  run(): Answer {
    const { state } = this;
    const { guards, others } = this.rules;
    if (guards.length + others.length === 0) return this.pass();
    state.route = this.route(state.site);
    state.filename = state.site.root + state.path;
    const lasting = { headers: this.lastingHeaders };
    const refused = this.runList(guards, lasting);
    // Their headers go with a refusal too.
    const moved = this.runList(others, lasting, refused !== undefined);
    const result = refused ?? moved;
    const answer = !result ? this.pass() : result.kind === 'rewritten' ? this.moveTo(result.path, false) : result;
    if (!this.isRewritten || (answer.kind !== 'php' && answer.kind !== 'file')) return answer;
    // No rewrite leads round a guard.
    state.route = answer;
    const late = this.runList(guards, lasting);
    return late?.kind === 'refusal' ? late : answer;
  }

  errorPageFor(status: number): ErrorPage | undefined {
    const page =
      (this.rules.followsAll ? this.scope?.tables.errorPages[status] : undefined) ?? this.rules.errorPages[status];
    return page === 'default' ? undefined : page;
  }

  /** Where the path of an error page leads. */
  runErrorPage(target: string, status: number): Answer {
    const { state } = this;
    const { method } = state;
    const [path = '', query = ''] = target.split(/\?(.*)/s);
    const undo = this.checkpoint();
    state.setVariable('REQUEST_METHOD', method);
    this.leavePass(status);
    [state.newQuery, state.newMethod] = [query, method === 'HEAD' ? method : 'GET'];
    this.isErrorPage = true;
    const page = this.moveTo(path, false);
    if (page.kind !== 'php' && page.kind !== 'file') undo();
    return page;
  }

  private runList(rules: Rule[], effects = this.effects, onlyRefuses = false): ListResult {
    return rules.length === 0
      ? undefined
      : new ListRun({ rules, folder: undefined }, this.state, effects, onlyRefuses).run();
  }

  private route(routing: RoutingRules): Route {
    const { path, lookup } = this.state;
    // The page that explains a blocked path is not blocked with it.
    const askedPath = this.isErrorPage ? path : this.state.askedPath;
    const found = route({ path, query: '' }, routing, lookup, askedPath);
    // A file does not depend on the query.
    return found.kind === 'file' ? found : route({ path, query: this.state.query }, routing, lookup, askedPath);
  }

  /** Finds what holds for `state.path`. Undefined where there is no .htaccess. */
  private enter(): Scope | undefined {
    const { state } = this;
    const found = this.rules.folders?.along(state.path, state.lookup);
    if (!found) return undefined;
    [state.filename, state.pathInfo] = [state.site.root + found.file, state.path.slice(found.file.length)];
    if (found.files.length === 0) return undefined;
    for (const { name, fault } of found.files) {
      state.trace?.(name, 'is read');
      state.origin = fault?.origin ?? name;
      if (fault) throw new RuleError(`${fault.reason}. Its folder is refused`, 403);
    }
    return new Scope(
      found.files.flatMap(({ sets }) => sets),
      state,
    );
  }

  private pass(): Answer {
    const checked = this.check();
    return checked.kind === 'checked' ? this.finish(checked) : checked;
  }

  /** The first half of a pass: what the rules of `state.path` say. */
  private check(): Refusal | Redirect | Checked {
    const { state } = this;
    const { followsAll } = this.rules;
    if (++this.passes > MAX_PASSES)
      throw new RuleError(`the rules rewrote the request ${MAX_PASSES} times, and seem to loop`);
    const scope = this.enter();
    this.effects = { headers: [], hasEnded: this.effects.hasEnded ?? false };
    if (!scope) return { kind: 'checked' };
    this.scope = scope;

    if (!state.isSubrequest) this.runList(scope.early);
    const moved = checkAccess(scope.settings, state) ?? this.rewrite(scope);
    const answer = (moved?.kind !== 'rewritten' && moved) || this.runList(scope.redirects, this.effects, !followsAll);
    if (answer && answer.kind !== 'rewritten') {
      this.editHeaders(scope);
      return answer;
    }
    if (followsAll) this.runList(scope.late.filter(setsVariables));
    return { kind: 'checked', scope, rewrittenTo: moved?.kind === 'rewritten' ? moved.path : undefined };
  }

  private finish({ scope, rewrittenTo }: Checked): Answer {
    const { state } = this;
    if (!scope || !this.rules.followsAll) return this.settle(scope);

    const { path } = state;
    const isFolder = state.pathInfo === '' && hiddenPartOf(path) === undefined && state.lookup(path) === 'directory';
    const lacksSlash = isFolder && !path.endsWith('/') && scope.settings.addsSlash !== false;
    const standIn = !lacksSlash && rewrittenTo === undefined && (isFolder ? this.index(scope) : this.fallback(scope));
    if (standIn && standIn.kind !== 'refusal') return standIn;
    if (this.scope === scope) this.editHeaders(scope);
    if (standIn) return standIn;
    if (!lacksSlash) return rewrittenTo === undefined ? this.settle(scope) : this.moveTo(rewrittenTo, true);
    const location = qualified(`${escapePath(path)}/${state.query && `?${state.query}`}`, state);
    return { kind: 'moved', status: 301, location };
  }

  private editHeaders({ late }: Scope): void {
    if (this.rules.followsAll) this.runList(late.filter((rule) => !setsVariables(rule)));
  }

  private rewrite({ settings, rewrites }: Scope, onlyRefuses = !this.rules.followsAll): ListResult {
    const { state, effects } = this;
    if (!settings.rewritesOn || !rewrites || effects.hasEnded || isOwnFolder(rewrites, state)) return undefined;
    const { newMethod } = state;
    // Apache's subrequests are all GETs. Access is still checked by the method that the script will see.
    if (state.isSubrequest) state.newMethod = 'GET';
    const result = new ListRun(rewrites, state, effects, onlyRefuses).run();
    state.newMethod = newMethod;
    if (this.rules.followsAll) this.lastingHeaders.push(...effects.headers.splice(0));
    return result;
  }

  /** With `asApache`, the variables so far get the prefix REDIRECT_. */
  private moveTo(encoded: string, asApache: boolean): Answer {
    const path = parseTarget(encoded.replace(/[?#]/g, encodeURIComponent))?.path;
    if (path === undefined || !encoded.startsWith('/')) return refusal(400);
    if (asApache && /%2f/i.test(encoded)) return refusal(404);
    if (asApache) this.leavePass(this.state.variable('REDIRECT_STATUS') ?? 200);
    [this.state.path, this.state.isSubrequest, this.isRewritten] = [path, false, true];
    return this.pass();
  }

  private leavePass(status: number | string): void {
    const { state } = this;
    const earlier = [...state.variables.values()];
    this.previous = { path: state.path, query: state.query, user: state.user };
    state.variables.clear();
    for (const [name, value] of earlier) state.setVariable(`REDIRECT_${name}`, value);
    state.setVariable('REDIRECT_STATUS', String(status));
  }

  private index({ settings }: Scope): Answer {
    const { state } = this;
    const folder = state.path;
    const names = folder.endsWith('/') ? (settings.index ?? state.site.indexFiles) : [];
    const answer = this.firstOf(
      names.map((name) => (name.startsWith('/') ? name : folder + name)),
      true,
    );
    if (answer) return answer;
    state.trace?.(printable(folder), 'has no index file, and folders are not listed');
    return refusal(state.method === 'GET' || state.method === 'HEAD' ? 403 : 404);
  }

  private fallback({ settings: { fallback } }: Scope): Answer | undefined {
    const { state } = this;
    const file = state.filename.slice(state.site.root.length);
    if (!fallback || /[^/]\.php$/.test(file) || state.lookup(file) === 'file') return undefined;
    return this.firstOf([fallback.startsWith('/') ? fallback : file.slice(0, file.lastIndexOf('/') + 1) + fallback]);
  }

  /** The first of `targets` that exists and is allowed. One that is missing can still redirect or refuse. */
  private firstOf(targets: string[], mayFallBack = false): Answer | undefined {
    const { state } = this;
    let refused: Refusal | undefined;
    for (const target of targets) {
      const { path, query } = parseTarget(escapePath(target).replace('%3f', '?')) ?? {};
      if (path === undefined) continue;
      const file = /^.*?\.php(?=\/|$)/.exec(path)?.[0] ?? path;
      const exists = file === state.site.frontController || state.lookup(file) === 'file';
      const undo = this.checkpoint();
      state.trace?.(printable(state.path), `${exists ? 'leads to' : 'looks for'} ${printable(path)}`);
      if (query) state.newQuery = query;
      [state.path, state.isSubrequest, this.isRewritten] = [path, true, true];
      // It is no rewrite, so it does not count.
      this.passes--;
      const checked = this.check();
      if (checked.kind === 'checked' && exists) return this.finish(checked);
      const isLeft = checked.kind === 'checked' && checked.rewrittenTo === undefined;
      const standIn = mayFallBack && isLeft && checked.scope && this.fallback(checked.scope);
      if (standIn && standIn.kind !== 'refusal') return standIn;
      undo();
      const answer = standIn || checked;
      if (answer.kind === 'moved') return answer;
      if (answer.kind === 'refusal' && answer.status !== 404) refused = answer;
    }
    return refused;
  }

  private checkpoint(): () => void {
    const { state, scope, effects, lastingHeaders } = this;
    const { path, filename, pathInfo, newQuery, user, isSubrequest } = state;
    const [variables, requestHeaders] = [new Map(state.variables), new Map(state.requestHeaders)];
    const lasting = lastingHeaders.length;
    return () => {
      Object.assign(state, { path, filename, pathInfo, newQuery, user, isSubrequest, variables, requestHeaders });
      [this.scope, this.effects, lastingHeaders.length] = [scope, effects, lasting];
    };
  }

  /** Asks the router, and checks what it picks by the rules that hold there. */
  private settle(scope: Scope | undefined): Answer {
    const { state, rules } = this;
    const found = this.route(rules.followsAll && this.scope ? rules.routing : state.site);
    if (found.kind !== 'php' && found.kind !== 'file') return found;
    const file = found.kind === 'php' ? found.script : found.path;
    if (!rules.folders || state.filename === state.site.root + file) return this.checkHandler(scope, found);

    // The front controller stands for a path that the rules have seen. An index is another file.
    const isFrontController = file === state.site.frontController && state.path !== '/';
    state.path = file;
    const own = this.enter();
    if (!own) return found;
    // Apache would have got here by an internal redirect, and rules that are written for it may expect its names.
    const variables = new Map(state.variables);
    for (const [name, value] of variables.values()) state.setVariable(`REDIRECT_${name}`, value);
    this.runList(own.early);
    const refused = checkAccess(own.settings, state) ?? (isFrontController ? undefined : this.refusalOfIndex(own));
    state.variables = variables;
    return refused ?? this.checkHandler(own, found);
  }

  private refusalOfIndex(scope: Scope): Refusal | undefined {
    const effects = { headers: [] };
    this.state.isSubrequest = true;
    const result = this.rewrite(scope, true) ?? this.runList(scope.redirects, effects, true);
    return result?.kind === 'refusal' ? result : undefined;
  }

  /** A script that may not run is not sent either, and nor is a file that was meant to run. */
  private checkHandler(scope: Scope | undefined, found: Extract<Route, { kind: 'php' | 'file' }>): Answer {
    if (!scope) return found;
    const { engineOff, handlerOff } = scope.settings;
    const origin =
      found.kind === 'php'
        ? engineOff || handlerOff
        : this.rules.followsAll && scope.tables.asPhp[/\.[^./]*$/.exec(found.path.toLowerCase())?.[0] ?? ''];
    if (!origin) return found;
    this.state.trace?.(
      origin,
      found.kind === 'php' ? 'switches PHP off' : 'would run this file, and only .php files run',
    );
    return refusal(403);
  }
}

/** A request for that folder without its slash is left to be redirected. */
function isOwnFolder({ folder }: RewriteList, { path }: State): boolean {
  return folder === `${path}/`;
}
