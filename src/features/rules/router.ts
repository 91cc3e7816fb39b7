// Stands in front of one site's router.

import { errorMessage } from '../../base/errors.js';
import type { Logger } from '../../base/logging/logger.js';
import { describeRequest, isUnanswered, type Response, type ResponseFilter } from '../../http/exchange.js';
import { addFilters } from '../../http/response-filter.js';
import { startsLikePhp } from '../../http/routing/private-files.js';
import { type Route, route } from '../../http/routing/router.js';
import type { Site } from '../../http/routing/site.js';
import type { Incoming, Takeover } from '../../http/routing/site-router.js';
import { OpenFile, typeOf } from '../../http/static/open-file.js';
import { sendFailure, sendStatus, sendText } from '../../http/status-page.js';
import { printable } from '../../http/target.js';
import { Pending, RuleError } from './errors.js';
import { type Answer, Evaluation, type SiteRules } from './evaluator.js';
import { MAX_CACHED, MAX_FILE_BYTES, RECHECK_MS } from './limits.js';
import type { Redirect, Refusal } from './model.js';
import { OutcomeFilter } from './outcome-filter.js';
import { renewPatternBudget } from './pattern.js';
import { type Input, State } from './state.js';
import { escapeUnsafe } from './urls.js';

/** The same fault is logged once in this time, since any client can repeat it. */
const REPEAT_MS = 60_000;

export interface Outcome {
  answer: Answer;
  /** What stands in for a refusal. */
  page?: { text: string } | Extract<Route, { kind: 'php' | 'file' }> | undefined;
  filter: OutcomeFilter | undefined;
}

interface Remembered {
  inputs: [Input, unknown][];
  route: Route;
  filters: ResponseFilter[] | undefined;
}

export class RulesRouter {
  /** By path, for static files. */
  private readonly remembered = new Map<string, Remembered>();
  private readonly logged = new Map<string, number>();
  private readonly hiders = new Set<string>();
  private readonly hasOwnRules: boolean;

  constructor(
    private readonly site: Site,
    private readonly rules: SiteRules,
    private readonly log: Pick<Logger, 'warn' | 'error'>,
  ) {
    this.hasOwnRules = rules.guards.length + rules.others.length + Object.keys(rules.errorPages).length > 0;
    if (rules.folders) rules.folders.onExpiry = () => this.remembered.clear();
  }

  readonly route = (incoming: Incoming): Route | Takeover => {
    const { site } = this;
    const { target, response } = incoming;
    const known = this.remembered.get(target.path);
    if (known?.inputs.every(([input, value]) => input(incoming, site) === value)) {
      if (known.filters) addFilters(response, known.filters);
      return known.route;
    }
    const plain = this.hasOwnRules ? undefined : this.withoutRules(incoming);
    return plain ?? this.follow(incoming, new Map());
  };

  /** Throws Pending. `trace` is told what each rule does. */
  evaluate(incoming: Incoming, awaited: Map<string, unknown>, trace?: State['trace']): Outcome {
    const state = new State(incoming, this.site, awaited, trace);
    const evaluation = new Evaluation(this.rules, state);
    const onError = (error: unknown): Refusal => this.onError(error, state, incoming.response);
    const attempt = (work: () => Answer): Answer => {
      try {
        return work();
      } catch (error) {
        return onError(error);
      }
    };
    renewPatternBudget();
    let answer = attempt(() => evaluation.run());
    if (state.hiding && (answer.kind === 'file' || answer.kind === 'php')) this.warnOfHidden(state.hiding);
    const status = answer.kind === 'refusal' || answer.kind === 'error' ? answer.status : undefined;
    const wanted = status && evaluation.errorPageFor(status);
    let page: Outcome['page'];
    if (typeof wanted === 'object' && status) {
      if ('url' in wanted && status !== 401) answer = { kind: 'moved', status: 302, location: wanted.url };
      const found = 'path' in wanted ? attempt(() => evaluation.runErrorPage(wanted.path, status)) : undefined;
      page = 'text' in wanted ? wanted : found?.kind === 'php' || found?.kind === 'file' ? found : undefined;
    }
    try {
      const filter = new OutcomeFilter(
        evaluation,
        this.rules.followsAll,
        page && 'kind' in page ? status : undefined,
        onError,
      );
      if (answer.kind === 'file' && !state.isVolatile) this.remember(incoming, state, answer, filter);
      return { answer, page, filter };
    } catch (error) {
      return { answer: onError(error), filter: undefined };
    }
  }

  /** The route, if no .htaccess lies on the way to the path or to what answers for it. */
  private withoutRules({ target }: Incoming): Route | undefined {
    const { site } = this;
    const { folders } = this.rules;
    if (folders?.hasAny(target.path, site.lookup)) return undefined;
    const found = route(target, site, site.lookup);
    const file = found.kind === 'php' ? found.script : found.kind === 'file' ? found.path : target.path;
    return file !== target.path && folders?.hasAny(file, site.lookup) ? undefined : found;
  }

  private follow(incoming: Incoming, awaited: Map<string, unknown>): Route | Takeover {
    const { response } = incoming;
    try {
      const outcome = this.evaluate(incoming, awaited);
      const { answer, filter } = outcome;
      if (filter) addFilters(response, [filter]);
      if (answer.kind !== 'refusal' && answer.kind !== 'moved' && !outcome.page) return answer;
      return { kind: 'takeover', run: (serve) => this.send(outcome, response, serve) };
    } catch (error) {
      if (!(error instanceof Pending)) throw error;
      return { kind: 'takeover', run: (serve) => this.resume(error.start(), incoming, awaited, serve) };
    }
  }

  private resume(
    work: Promise<unknown>,
    incoming: Incoming,
    awaited: Map<string, unknown>,
    serve: (route: Route) => void,
  ): void {
    const { response } = incoming;
    work
      .then(() => {
        if (!isUnanswered(response)) return;
        const found = this.follow(incoming, awaited);
        if (found.kind === 'takeover') found.run(serve);
        else serve(found);
      })
      .catch((error) => sendFailure(response, error, this.log));
  }

  private send({ answer, page }: Outcome, response: Response, serve: (route: Route) => void): void {
    const { status, realm, location } = answer as Partial<Refusal> &
      Partial<Omit<Redirect, 'kind'>> & { status: number };
    const fields = {
      Location: location && escapeUnsafe(location),
      'WWW-Authenticate':
        realm === undefined
          ? undefined
          : `Basic realm="${realm.replace(/["\\]/g, '\\$&').replace(/[^ -~\x80-\xff]/g, ' ')}"`,
    };
    if (page && 'script' in page) {
      const apply: ResponseFilter['apply'] = (reply) => {
        reply.head.add('WWW-Authenticate', fields['WWW-Authenticate']);
        reply.next();
      };
      addFilters(response, [{ stage: 'headers', apply }]);
      serve(page);
      return;
    }
    const body = page && ('text' in page ? Buffer.from(page.text, 'latin1') : this.readPage(page.path));
    if (body)
      sendText(response, status, body, { ...fields, 'Content-Type': 'path' in page ? typeOf(page.path) : 'text/html' });
    else sendStatus(response, status, '', fields);
  }

  private readPage(path: string): Buffer | undefined {
    const { site } = this;
    const file = OpenFile.open(site.root + path, (realPath) => (site.maySend(realPath) ? undefined : 404));
    if (typeof file === 'number') return undefined;
    try {
      const bytes = file.stats.size <= MAX_FILE_BYTES ? file.read(0, file.stats.size) : undefined;
      return bytes && !startsLikePhp(bytes.subarray(0, 128)) ? bytes : undefined;
    } finally {
      file.close();
    }
  }

  private remember({ target }: Incoming, { inputs }: State, found: Route, filter: OutcomeFilter): void {
    if (this.remembered.size >= MAX_CACHED) return;
    // Without folders, nothing else would let go of the requests that the filters hold.
    if (this.remembered.size === 0 && !this.rules.folders)
      setTimeout(() => this.remembered.clear(), RECHECK_MS).unref();
    const filters = filter.changesFiles ? [filter] : undefined;
    this.remembered.set(target.path, { inputs: [...inputs.values()], route: found, filters });
  }

  private warnOfHidden({ origin, path }: NonNullable<State['hiding']>): void {
    if (this.hiders.has(origin) || this.hiders.size >= MAX_CACHED) return;
    this.hiders.add(origin);
    this.log.warn(
      `${origin}: this rewrite would keep ${printable(path)} from being served, and it is not followed. Set server.htaccess = "all".`,
    );
  }

  private onError(error: unknown, state: State, response: Response): Refusal {
    if (!(error instanceof RuleError)) throw error;
    const message = `${state.origin}: ${errorMessage(error)}.`;
    state.trace?.(state.origin, error.message);
    if (Date.now() - (this.logged.get(message) ?? 0) >= REPEAT_MS) {
      if (this.logged.size >= MAX_CACHED) this.logged.clear();
      this.logged.set(message, Date.now());
      this.log.error(describeRequest(response), message);
    }
    return { kind: 'refusal', status: error.status };
  }
}
