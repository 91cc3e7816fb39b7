// One request on its way through the rules.
import type { Stats } from 'node:fs';
import type { Head } from '../../http/head.js';
import type { Lookup, Route } from '../../http/routing/router.js';
import type { Site } from '../../http/routing/site.js';
import type { Incoming } from '../../http/routing/site-router.js';
import { normalizePath } from '../../http/target.js';
import { RuleError } from './errors.js';
import { MAX_EXPANDED_BYTES, MAX_STEPS, MAX_VALUE_BYTES } from './limits.js';

/** Something about a request, or the disk, that an outcome may depend on. */
export type Input = (incoming: Incoming, site: Site) => unknown;

const method = ({ response }: Incoming): string => response.req.method ?? 'GET';
const query = ({ target }: Incoming): string => target.query;
const client = ({ peer }: Incoming): string => peer.remoteAddress;
const scheme = ({ peer }: Incoming): string => peer.scheme;

export class State {
  /** The URL path of this pass, and the file that it names: the first part of it that is no folder. */
  path: string;
  filename = '';
  pathInfo = '';
  /** Set by a rewrite. */
  newQuery: string | undefined;
  newMethod: string | undefined;
  /** $N and %N. */
  groups: string[] = [];
  conditionGroups: string[] = [];
  /** By name in lower case, as Apache's are. */
  variables = new Map<string, [name: string, value: string]>();
  /** Undefined removes one. */
  requestHeaders = new Map<string, string | undefined>();
  user: string | undefined;
  /** It looks for a folder's index, or for a fallback. */
  isSubrequest = false;
  /** Where the request leads, for the rules that go by any of its names. */
  route: Route | undefined;
  /** While the response's headers are edited. */
  head: Head | undefined;
  /** A rewrite that is not followed, and the file that it would have led away from. */
  hiding: { origin: string; path: string } | undefined;
  /** Of the rule that is being tried. */
  origin = '';

  /** What has been read, by a key. While each gives the same, so does the evaluation. */
  readonly inputs = new Map<unknown, [Input, unknown]>();
  /** It has read something that cannot be compared so, such as the time. */
  isVolatile = false;
  private steps = 0;
  private expanded = 0;

  constructor(
    private readonly incoming: Incoming,
    readonly site: Site,
    /** Results that an earlier try has waited for. */
    readonly awaited: Map<string, unknown>,
    /** For `ephpm route`: it is told what each rule has done. */
    readonly trace?: (origin: string, text: string) => void,
  ) {
    this.path = incoming.target.path;
  }

  read<T>(input: (incoming: Incoming, site: Site) => T, key: unknown = input): T {
    const value = input(this.incoming, this.site);
    this.inputs.set(key, [input, value]);
    return value;
  }

  get askedPath(): string {
    return this.incoming.target.path;
  }

  get method(): string {
    return this.newMethod ?? this.read(method);
  }

  get query(): string {
    return this.newQuery ?? this.read(query);
  }

  get client(): string {
    return this.read(client);
  }

  get scheme(): string {
    return this.read(scheme);
  }

  /** `name` is in lower case. */
  header(name: string): string | undefined {
    if (this.requestHeaders.has(name)) return this.requestHeaders.get(name);
    const value = this.read(({ response }) => response.req.headers[name], name);
    return typeof value === 'string' || Array.isArray(value) ? String(value) : undefined;
  }

  get headerNames(): string[] {
    this.isVolatile = true;
    return [...new Set([...Object.keys(this.incoming.response.req.headers), ...this.requestHeaders.keys()])];
  }

  readonly lookup: Lookup = (path) => this.read((_, site) => site.lookup(path), path);

  /** The URL path of a file's name. Undefined outside the document root, where no rule may look. */
  pathOfFile(filename: string): string | undefined {
    const { root } = this.site;
    const normal = filename.startsWith('/') && !filename.includes('\0') ? normalizePath(filename) : undefined;
    return normal === root ? '/' : normal?.startsWith(`${root}/`) ? normal.slice(root.length) : undefined;
  }

  statsOf(path: string): Stats | null {
    this.isVolatile = true;
    return this.site.statsOf(path);
  }

  variable(name: string): string | undefined {
    return this.variables.get(name.toLowerCase())?.[1];
  }

  setVariable(name: string, value: string | undefined): void {
    if (value === undefined) this.variables.delete(name.toLowerCase());
    else this.variables.set(name.toLowerCase(), [name, value]);
  }

  /** Counts a rule or a condition. */
  step(): void {
    if (++this.steps > MAX_STEPS) throw new RuleError(`the rules took more than ${MAX_STEPS} steps`);
  }

  /** Counts text that a rule has put together, and returns it. */
  built(text: string): string {
    this.expanded += text.length;
    if (text.length > MAX_VALUE_BYTES || this.expanded > MAX_EXPANDED_BYTES)
      throw new RuleError('the rules made too much text');
    return text;
  }
}
