// Takes a request through a project's rules, with no server.
import { siteRoot } from '../../config/derived.js';
import type { FeatureConfig } from '../../config/feature-config.js';
import type { Request, Response } from '../../http/exchange.js';
import { defaultPort, Peer } from '../../http/peer.js';
import { OwnFiles } from '../../http/routing/own-files.js';
import { startsLikePhp } from '../../http/routing/private-files.js';
import { Site } from '../../http/routing/site.js';
import { OpenFile } from '../../http/static/open-file.js';
import type { Target } from '../../http/target.js';
import { Pending } from './errors.js';
import { addRules } from './public.js';
import type { Outcome, RulesRouter } from './router.js';
import type { RulesConfig, RulesSiteConfig } from './settings.js';
import type { State } from './state.js';

export interface DryRequest {
  target: Target;
  method?: string;
  scheme?: Peer['scheme'];
  serverName?: string;
  headers?: Request['headers'];
  client: string;
}

export class DryRun {
  readonly site: Site;
  readonly warnings: string[] = [];
  private readonly router: RulesRouter;

  constructor(features: readonly FeatureConfig[], config: RulesConfig, site: RulesSiteConfig) {
    this.site = new Site(site, siteRoot(config, site), new OwnFiles(features, config));
    this.router = addRules(this.site, {
      warn: (text: unknown) => void this.warnings.push(String(text)),
      error: () => {},
    });
  }

  /** `steps` are what each rule has done. */
  async send(given: DryRequest): Promise<Outcome & { steps: { origin: string; text: string }[] }> {
    const { target, method = 'GET', scheme = 'http', serverName = 'localhost', client } = given;
    const req = { method, url: target.uri, httpVersion: '1.1', headers: { host: serverName, ...given.headers } };
    const peer = new Peer(scheme, client, '0', '127.0.0.1', String(defaultPort(scheme)));
    // Rules read no more of it than this.
    const incoming = { response: { req, id: '' } as Response, peer, target, serverName };
    for (const awaited = new Map<string, unknown>(); ; ) {
      const steps: { origin: string; text: string }[] = [];
      const trace: State['trace'] = (origin, text) => void steps.push({ origin, text });
      try {
        const outcome = this.router.evaluate(incoming, awaited, trace);
        const status = outcome.answer.kind === 'file' ? this.refusalOf(outcome.answer.path) : undefined;
        return { ...outcome, ...(status && { answer: { kind: 'error', status } }), steps };
      } catch (error) {
        if (!(error instanceof Pending)) throw error;
        await error.start();
      }
    }
  }

  /** What is never sent is decided as a file is opened. */
  private refusalOf(path: string): number | undefined {
    const file = OpenFile.open(this.site.root + path, (realPath) => (this.site.maySend(realPath) ? undefined : 404));
    if (typeof file === 'number') return file;
    try {
      return startsLikePhp(file.read(0, 128)) ? 404 : undefined;
    } finally {
      file.close();
    }
  }
}
