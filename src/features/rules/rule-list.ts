// Runs one list of rules, whichever reader has made it.
import { printable } from '../../http/target.js';
import { askPassword } from './access.js';
import {
  type Action,
  type HeaderEdit,
  literal,
  type Redirect,
  type Refusal,
  type Rewrite,
  type RewriteList,
  type Rule,
} from './model.js';
import type { State } from './state.js';
import { ABSOLUTE_URL, escapePath, qualified } from './urls.js';

/** What rules have asked for, beside changes to the State. */
export interface Effects {
  headers: HeaderEdit[];
  type?: string;
  /** No more rewrites are tried for this request. */
  hasEnded?: boolean;
}

export interface Rewritten {
  kind: 'rewritten';
  /** It is decoded again, as any request's path is. */
  path: string;
}

export type ListResult = Refusal | Redirect | Rewritten | undefined;

export class ListRun {
  private readonly folder: string | undefined;
  /** The latest that has been carried out. */
  private rewrite: Rewrite | undefined;
  private status = 302;
  private queryBefore: string | undefined;

  /** With `onlyRefuses`, no request is sent elsewhere. */
  constructor(
    private readonly list: RewriteList,
    private readonly state: State,
    private readonly effects: Effects,
    private readonly onlyRefuses = false,
  ) {
    this.folder = list.folder && state.site.root + list.folder;
  }

  run(): ListResult {
    const { state } = this;
    const { filename, pathInfo, newQuery } = state;
    const result = this.runRules() ?? (this.onlyRefuses ? undefined : this.result(filename));
    if (this.onlyRefuses) state.newQuery = newQuery;
    [state.filename, state.pathInfo] = [filename, pathInfo];
    return result;
  }

  private runRules(): Refusal | Redirect | undefined {
    const { state } = this;
    const { rules } = this.list;
    for (let i = 0; i < rules.length; i++) {
      const rule = rules[i] as Rule;
      if (rule.skipsSubrequests && state.isSubrequest) continue;
      state.origin = rule.origin;
      state.step();
      if (!rule.when(state, this.subject)) {
        while (rules[i]?.isChained) i++;
        continue;
      }
      const move = this.onlyRefuses && rule.actions.find(({ kind }) => kind === 'rewrite' || kind === 'redirect');
      if (move) {
        state.trace?.(rule.origin, 'matches, and is not followed with htaccess = "access"');
        // Apache would not give a file that a rule leads away from, so the refusals further down must see it.
        if (this.keepsLooking(move)) continue;
        if (rule.next !== undefined) return undefined;
        // Those further down are written for the new name.
        if (move.kind === 'rewrite') this.substitute(move, false);
        continue;
      }
      for (const action of rule.actions) {
        const answer = this.carryOut(action);
        if (answer) return answer;
      }
      if (rule.next === 'last' || rule.next === 'end') {
        this.effects.hasEnded ||= rule.next === 'end';
        if (rule.actions.length === 0) state.trace?.(rule.origin, 'ends the rewrites');
        return undefined;
      }
      i = rule.next === 'again' ? -1 : i + (rule.next ?? 0);
    }
    return undefined;
  }

  private get subject(): string {
    const whole = this.state.filename + this.state.pathInfo;
    return this.folder && whole.startsWith(this.folder) ? whole.slice(this.folder.length) : whole;
  }

  private keepsLooking(move: Action): boolean {
    const { state } = this;
    if (move.kind !== 'rewrite' || move.status !== undefined) return true;
    const [to = ''] = move.to(state).split('?');
    if (ABSOLUTE_URL.test(to)) return true;
    const path = state.filename.slice(state.site.root.length);
    const target = this.pathOf(this.inFolder(to));
    if (state.lookup(path) !== 'file' || target === path || target.startsWith(`${path}/`)) return false;
    // A variant such as a.jpg.webp hides nothing.
    if (!target.startsWith(path.replace(/\.\w+$/, '.'))) state.hiding ??= { origin: state.origin, path };
    return true;
  }

  private carryOut(action: Action): Refusal | Redirect | undefined {
    const { state, effects } = this;
    switch (action.kind) {
      case 'rewrite':
        return this.substitute(action);
      case 'password':
        return askPassword(action, state);
      case 'refuse':
        state.trace?.(state.origin, `refuses with ${action.status}`);
        return { kind: 'refusal', status: action.status };
      case 'redirect':
        return this.redirect(action.status, action.to(state));
      case 'variable': {
        const [, unset, name = '', value = ''] = /^(!)?([^:]*):?(.*)$/s.exec(action.assignment(state)) ?? [];
        state.setVariable(name, unset ? undefined : value);
        state.trace?.(state.origin, `${unset ? 'removes' : 'sets'} the variable ${printable(name)}`);
        return undefined;
      }
      case 'type':
        effects.type = action.type(state).toLowerCase();
        state.trace?.(state.origin, `sets the type to ${printable(effects.type)}`);
        return undefined;
      case 'header':
        this.editResponse(action.edit);
        return undefined;
      default:
        this.editRequest(action.edit);
        return undefined;
    }
  }

  private editResponse(edit: HeaderEdit): void {
    const { state } = this;
    if (!edit.isLate && edit.when && !edit.when(state)) return;
    state.isVolatile ||= Boolean(edit.isLate || edit.isVolatile);
    this.effects.headers.push(edit.isLate ? edit : { ...edit, when: undefined, value: literal(edit.value(state)) });
    state.trace?.(state.origin, `${edit.isLate ? 'may change' : 'changes'} the header ${edit.name}`);
  }

  private editRequest({ name, when, value, change }: HeaderEdit): void {
    const { state } = this;
    if (when && !when(state)) return;
    const before = state.header(name.toLowerCase());
    const values = change(before === undefined ? [] : [before], value(state));
    state.requestHeaders.set(name.toLowerCase(), values.length > 0 ? state.built(values.join(', ')) : undefined);
    state.trace?.(state.origin, `changes the request's header ${name}`);
  }

  private redirect(status: number, location: string): Redirect {
    this.state.trace?.(this.state.origin, `redirects to ${printable(location)}`);
    return { kind: 'moved', status, location };
  }

  private substitute(rewrite: Rewrite, isFollowed = true): undefined {
    const { state } = this;
    const to = rewrite.to(state);
    const mark = rewrite.splitsAtLastMark ? to.lastIndexOf('?') : to.indexOf('?');
    this.queryBefore ??= state.query;
    const old = rewrite.query === 'discard' ? '' : state.query;
    const given = mark < 0 ? undefined : to.slice(mark + 1);
    const query = given === undefined ? old : rewrite.query !== 'append' ? given : given ? `${given}&${old}` : old;
    state.newQuery = state.built(given === undefined ? query : query.replace(/&$/, ''));

    const name = this.inFolder(mark < 0 ? to : to.slice(0, mark));
    state.filename =
      rewrite.status === undefined ? name : qualified(ABSOLUTE_URL.test(name) ? name : this.pathOf(name), state);
    if (rewrite.discardsPathInfo) state.pathInfo = '';
    if (ABSOLUTE_URL.test(state.filename)) this.status = rewrite.status ?? 302;
    if (!isFollowed) return undefined;
    this.rewrite = rewrite;
    state.trace?.(
      state.origin,
      `rewrites to ${printable(this.pathOf(state.filename) + (state.newQuery && `?${state.newQuery}`))}`,
    );
    return undefined;
  }

  private inFolder(name: string): string {
    return name.startsWith('/') || ABSOLUTE_URL.test(name) ? name : (this.folder ?? '/') + name;
  }

  /** The URL path that a file's name stands for. Any other name is taken for a path, so none leads out of the root. */
  private pathOf(name: string): string {
    const { folder, list, state } = this;
    if (list.base !== undefined && folder && name.startsWith(folder)) return list.base + name.slice(folder.length);
    return name.startsWith(`${state.site.root}/`) ? name.slice(state.site.root.length) : name;
  }

  private result(filenameBefore: string): ListResult {
    const { state, rewrite } = this;
    if (!rewrite) return undefined;
    const { filename, query } = state;
    const isRedirect = ABSOLUTE_URL.test(filename);
    // As Apache has it: such a query could be taken for more than one by what it is passed to.
    if (/[\0- \x7f]/.test(query) && (!isRedirect || rewrite.isEscaped)) return { kind: 'refusal', status: 403 };
    if (!isRedirect)
      return filename === filenameBefore ? undefined : { kind: 'rewritten', path: this.pathOf(filename) };

    const [, start = '', path = ''] = /^([^:]*:(?:\/\/[^/]*)?)(.*)$/s.exec(filename) ?? [];
    const search = rewrite.isEscaped || query === this.queryBefore ? query : escapePath(query);
    return this.redirect(this.status, start + (rewrite.isEscaped ? path : escapePath(path)) + (search && `?${search}`));
  }
}
