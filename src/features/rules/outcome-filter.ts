// Carries out what the rules have asked of a script's request, and of the response.
import type { Pairs, PhpRequest } from '../../engine/wire.js';
import type { Reply, Response, ResponseFilter } from '../../http/exchange.js';
import type { Head } from '../../http/head.js';
import type { Evaluation } from './evaluator.js';
import type { HeaderEdit } from './model.js';
import { renewPatternBudget } from './pattern.js';
import type { Scope } from './scope.js';
import type { State } from './state.js';

/** These say who asked for what, and no rule may say otherwise. */
const SERVERS_OWN =
  /^(SCRIPT_(NAME|FILENAME)|REQUEST_(URI|METHOD|SCHEME|ID)|DOCUMENT_(ROOT|URI)|REMOTE_(ADDR|PORT)|SERVER_(NAME|ADDR|PORT|PROTOCOL|SOFTWARE)|CONTENT_(TYPE|LENGTH)|PATH_(INFO|TRANSLATED)|QUERY_STRING|GATEWAY_INTERFACE|PHP_SELF|HTTP_PROXY)$/;

/** A variable may hold a decoded path, and with it a line break. */
const oneLine = (value: string): string => value.replace(/[^\t -~\x80-\xff]/g, ' ');

let count = 0;

export class OutcomeFilter implements ResponseFilter {
  readonly stage = 'headers';
  readonly fileVariant?: () => string;
  private readonly state: State;
  /** With htaccess = "all". */
  private readonly scope: Scope | undefined;
  private readonly edits: HeaderEdit[];

  /** With `errorStatus`, what is sent is an error page. */
  constructor(
    private readonly evaluation: Evaluation,
    private readonly followsAll: boolean,
    private readonly errorStatus: number | undefined,
    private readonly onError: (error: unknown) => void,
  ) {
    const { state, scope, effects, lastingHeaders } = evaluation;
    this.state = state;
    this.scope = followsAll ? scope : undefined;
    this.edits = followsAll ? [...lastingHeaders, ...effects.headers] : lastingHeaders;
    const variant = this.changesFiles ? `${count++}:` : '';
    if (!state.isVolatile || variant === '') this.fileVariant = () => variant;
  }

  get changesFiles(): boolean {
    const { settings = {}, tables } = this.scope ?? {};
    const hasTable =
      tables && [tables.types, tables.charsets, tables.encodings].some((table) => Object.keys(table).length > 0);
    const isTyped =
      hasTable || settings.forcedType || settings.defaultCharset || (this.followsAll && this.evaluation.effects.type);
    return this.edits.length > 0 || Boolean(isTyped || settings.expires);
  }

  beforeScript(request: PhpRequest, response: Response): PhpRequest {
    const { state, scope } = this;
    for (const [name, value] of state.requestHeaders) {
      if (value === undefined) delete response.req.headers[name];
      else response.req.headers[name] = oneLine(value);
    }
    const ini = scope ? Object.entries(scope.tables.ini) : [];
    return { ...request, method: state.newMethod ?? request.method, variables: this.variables(request), ini };
  }

  shortHead(lines: string): string | undefined {
    return this.edits.length > 0 || this.scope?.settings.expires || this.errorStatus ? undefined : lines;
  }

  apply(reply: Reply): void {
    const { head, source } = reply;
    const isContent = source !== 'server' || head.status === this.errorStatus;
    if (source === 'script' && this.errorStatus && head.status === 200)
      [head.status, head.reason] = [this.errorStatus, ''];
    if (source === 'file') this.setType(head);
    if (isContent) this.setExpiry(head);
    this.state.head = head;
    renewPatternBudget();
    try {
      for (const edit of this.edits) if (isContent || edit.always) this.edit(head, edit);
    } catch (error) {
      this.onError(error);
    }
    reply.next();
  }

  private variables({ headers }: PhpRequest): Pairs {
    const { user, variables } = this.state;
    const { previous } = this.evaluation;
    const all = new Map(this.followsAll || this.errorStatus ? variables.values() : []);
    if (previous) all.set('REDIRECT_URL', previous.path);
    if (previous?.query) all.set('REDIRECT_QUERY_STRING', previous.query);
    if (user !== undefined) all.set('REMOTE_USER', user).set('AUTH_TYPE', 'Basic');
    const isHeader = (name: string): boolean =>
      name.startsWith('HTTP_') && headers[name.slice(5).toLowerCase().replaceAll('_', '-')] !== undefined;
    return [...all]
      .map(([name, value]): Pairs[number] => [name.replace(/[^\w-]/g, '_'), value.replaceAll('\0', '')])
      .filter(([name]) => name !== '' && !SERVERS_OWN.test(name) && !isHeader(name));
  }

  private edit(head: Head, { name, value: template, change, when }: HeaderEdit): void {
    if (when && !when(this.state)) return;
    const before = head.fields.filter(({ key }) => key === name.toLowerCase()).map(({ value }) => value);
    const after = change(before, template(this.state));
    head.take(name.toLowerCase());
    for (const value of after) head.add(name, oneLine(value));
  }

  private setType(head: Head): void {
    if (!this.scope) return;
    const { settings, tables } = this.scope;
    const name = this.state.path.slice(this.state.path.lastIndexOf('/'));
    const extensions = name.toLowerCase().match(/\.[^.]+/g) ?? [];
    const byAny = (table: Record<string, string | false>): string | undefined =>
      extensions.map((one) => table[one]).findLast((value) => typeof value === 'string');
    const encoding = byAny(tables.encodings);
    // By its last extension alone, or photo.html.jpg could be made a page. That of an encoding says nothing of the type.
    const last = extensions.findLast((one) => tables.types[one] || !tables.encodings[one]) ?? '';
    const given = this.evaluation.effects.type || settings.forcedType || tables.types[last];
    const type = given || (head.get('content-type') ?? '');
    const isPlain = /^text\/(html|plain)$/.test(type);
    const charset = byAny(tables.charsets) ?? (isPlain && settings.defaultCharset);
    head.set('Content-Type', oneLine(charset ? `${type.split(';')[0]}; charset=${charset}` : type));
    if (encoding) head.set('Content-Encoding', encoding);
  }

  private setExpiry(head: Head): void {
    if (!this.scope?.settings.expires || head.status >= 400 || head.get('expires') !== undefined) return;
    const { expiryByType } = this.scope.tables;
    const type = head.get('content-type')?.split(';')[0]?.trim().toLowerCase() ?? '';
    const expiry =
      (Object.hasOwn(expiryByType, type) ? expiryByType[type] : expiryByType[`${type.split('/')[0]}/*`]) ??
      this.scope.settings.defaultExpiry;
    const now = Math.floor(Date.now() / 1000);
    const start = expiry?.from === 'modification' ? Date.parse(head.get('last-modified') ?? '') / 1000 : now;
    if (!expiry || Number.isNaN(start)) return;
    const at = Math.max(now, start + expiry.seconds);
    head.set('Cache-Control', [head.get('cache-control') ?? [], `max-age=${at - now}`].flat().join(', '));
    head.set('Expires', new Date(at * 1000).toUTCString());
  }
}
