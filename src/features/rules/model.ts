// The one model of rules. ephpm.toml and .htaccess are readers that produce it. Text is bytes.
import type { State } from './state.js';

export type Condition = (state: State) => boolean;
export type Template = (state: State) => string;

export const always: Condition = () => true;

export function literal(text: string): Template {
  return () => text;
}

export function joined(parts: Template[]): Template {
  return (state) => parts.reduce((text, part) => state.built(text + part(state)), '');
}

export interface HeaderEdit {
  name: string;
  value: Template;
  /** The header's values after the edit. */
  change(values: string[], value: string): string[];
  when?: Condition | undefined;
  /** Also for redirects and the server's error pages. */
  always: boolean;
  /** `value` and `when` read the response. Else they are worked out with the rule. */
  isLate?: boolean;
  /** `change` reads the time. */
  isVolatile?: boolean;
}

/** `to` gives a file's name, a path or a URL, with or without a query. */
export interface Rewrite {
  kind: 'rewrite';
  to: Template;
  /** The request's query is dropped, kept unless `to` has one, or added to that. */
  query: 'discard' | 'replace' | 'append';
  splitsAtLastMark?: boolean;
  discardsPathInfo?: boolean;
  /** With this, the client is sent there. */
  status?: number | undefined;
  /** It is fit for a Location as it is. */
  isEscaped?: boolean;
}

export interface Password {
  kind: 'password';
  file: string;
  realm: string;
}

export type Action =
  | Rewrite
  | Password
  | { kind: 'redirect'; status: number; to: Template }
  | { kind: 'refuse'; status: number }
  /** NAME:VALUE, or !NAME. */
  | { kind: 'variable'; assignment: Template }
  | { kind: 'type'; type: Template }
  | { kind: 'header' | 'request-header'; edit: HeaderEdit };

export interface Rule {
  /** File and line. */
  origin: string;
  /** `subject` is the path, as far as it has been rewritten, without the folder of its list. */
  when(state: State, subject: string): boolean;
  actions: Action[];
  /** After a match: the list ends, so do all later passes' rewrites, it starts again, or so many rules are skipped. */
  next?: 'last' | 'end' | 'again' | number | undefined;
  /** If it does not match, the next rule is skipped too. */
  isChained?: boolean;
  skipsSubrequests?: boolean;
}

export type Verdict = 'granted' | 'denied' | 'needs-user' | 'neutral';

export interface Requirement {
  origin: string;
  /** By <Limit>. */
  appliesTo: Condition;
  check(state: State, groupFile: string | undefined): Verdict;
}

/** Order, Allow, Deny and Satisfy. */
export interface HostAccess {
  origin: string;
  allows: Condition;
  /** Then a client that is allowed needs no password. */
  satisfiesAny: Condition;
}

export type ErrorPage = { path: string } | { url: string } | { text: string } | 'default';

export interface Expiry {
  from: 'access' | 'modification';
  seconds: number;
}

/** Of these, the innermost that is set holds. */
export interface Settings {
  requirement?: Requirement;
  /** How `requirement` joins that of the folder above. */
  merging?: 'and' | 'or' | 'off';
  hostAccess?: HostAccess;
  /** Where it says that HTTPS is needed. */
  needsHttps?: string;
  asksForPassword?: boolean;
  realm?: string;
  userFile?: string;
  groupFile?: string;
  forbidsWrongUser?: boolean;
  /** Where PHP is switched off, in one of the two ways, or false where that is undone. */
  engineOff?: string | false;
  handlerOff?: string | false;
  rewritesOn?: boolean;
  inherit?: { after: boolean; before: boolean; down: boolean; downBefore: boolean; ignore: boolean };
  index?: string[];
  addsSlash?: boolean;
  fallback?: string | false;
  forcedType?: string | false;
  defaultCharset?: string | false;
  expires?: boolean;
  defaultExpiry?: Expiry;
}

/** These are merged by key. Those about files go by an extension in lower case, with its dot. */
export interface Tables {
  errorPages: Record<number, ErrorPage>;
  ini: Record<string, string>;
  types: Record<string, string | false>;
  charsets: Record<string, string | false>;
  encodings: Record<string, string | false>;
  /** Where it says that such files are PHP, which they never are here. */
  asPhp: Record<string, string | false>;
  expiryByType: Record<string, Expiry>;
}

export interface RewriteList {
  rules: Rule[];
  /** The path that patterns and relative targets start from, with its final slash. Undefined for a whole file name. */
  folder: string | undefined;
  base?: string;
}

/** A folder's own directives, or those of one section in it. */
export class RuleSet {
  readonly settings: Settings = {};
  readonly tables: Partial<Tables> = {};
  /** These come before the check of access, and `late` ones after the rewrites. */
  readonly early: Rule[] = [];
  rewrites: RewriteList | undefined;
  readonly redirects: Rule[] = [];
  readonly late: Rule[] = [];

  /** Folders come first, then the sections about file names, and then the others. */
  constructor(
    readonly level: 'folder' | 'files' | 'if',
    readonly when: Condition = always,
  ) {}
}

export interface Refusal {
  kind: 'refusal';
  status: number;
  /** For WWW-Authenticate. */
  realm?: string;
}

export interface Redirect {
  kind: 'moved';
  status: number;
  location: string;
}
