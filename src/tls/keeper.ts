import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { isLocalName, type TlsSettings } from '../config/tls.js';
import { ConfigError, errorMessage } from '../errors.js';
import type { Logger } from '../logging/logger.js';
import { asDate, type KeyPair, validityOf } from './certificate.js';
import { retryDelayMs } from './retry.js';
import { checked, readPair, replaceFile, Storage, textOf } from './storage.js';

/** Timers stand still while a machine sleeps, and overflow after 24 days. */
const LONGEST_WAIT_MS = 600_000;
/** Between two certificates for one name, whatever dates the CA gives them. */
const LEAST_RENEWAL_MS = 1000;
/** While another node has the lock. */
const ASK_AGAIN_MS = 500;

/** What the nodes of a cluster have in common. All of it may reject with an IssueFailure. */
export interface SharedCertificates {
  /** Keeps and returns whichever lasts longer, `own` or the stored one. */
  exchange(name: string, own: KeyPair | undefined): Promise<KeyPair | undefined>;
  /** Undefined if another node has it. */
  lock(name: string): Promise<{ release(afterMs?: number): Promise<void> } | undefined>;
  /** Lets every node answer a challenge. */
  offer(token: string, answer: string): Promise<void>;
}

interface Kept {
  domain: string;
  pair: KeyPair;
  /** False while `pair` is a stand-in. */
  issued: boolean;
  /** When to ask for the next one, in milliseconds since 1970. */
  due: number;
  failures: number;
  /** Under way, perhaps since before a reload. */
  renewal?: Promise<void>;
}

/** Gets and renews the certificates of tls.auto, one for each domain. Only the supervisor has one. */
export class Keeper {
  private readonly kept: Kept[] = [];
  private readonly storage: Storage;
  private timer: NodeJS.Timeout | undefined;
  private retired = false;

  private constructor(
    private readonly settings: TlsSettings,
    private readonly log: Logger,
    readonly challenges: Map<string, string>,
    private readonly shutdown: AbortController,
    private readonly shared: SharedCertificates | undefined,
  ) {
    this.storage = new Storage(settings);
  }

  /** Reads what is stored, and makes what is local. It goes on from `earlier`, and asks no CA yet. */
  static async open(
    settings: TlsSettings,
    log: Logger,
    earlier: Keeper | undefined,
    shared: SharedCertificates | undefined,
  ): Promise<Keeper> {
    const keeper = new Keeper(
      settings,
      log,
      earlier?.challenges ?? new Map(),
      earlier?.shutdown ?? new AbortController(),
      shared,
    );
    const fault = keeper.storage.fault();
    if (fault) throw new ConfigError(fault);
    const known = earlier?.storage.acmeDir === keeper.storage.acmeDir ? earlier.kept : [];
    for (const domain of settings.domains)
      keeper.kept.push(known.find((one) => one.domain === domain) ?? (await keeper.load(domain)));
    await Promise.allSettled(keeper.kept.map((one) => keeper.exchange(one)));
    return keeper;
  }

  get held(): readonly { pair: KeyPair; issued: boolean }[] {
    return this.kept;
  }

  /** Stand-ins come last, so that none is the default while there is a real one. */
  get pairs(): KeyPair[] {
    return this.kept.toSorted((a, b) => Number(b.issued) - Number(a.issued)).map(({ pair }) => pair);
  }

  /** Call it once challenges can be answered. `onChange` resolves when the serving processes have the news. */
  start(onChange: () => Promise<void>): void {
    if (this.kept.some(({ domain }) => isLocalName(domain)))
      this.log.info({ ca: this.caFile }, 'To avoid warnings on localhost, trust this CA');
    void this.renewDue(onChange);
  }

  /** An order that is under way goes on for the next keeper, unless this is `forGood`. */
  stop(forGood: boolean): void {
    this.retired = true;
    clearTimeout(this.timer);
    if (forGood) this.shutdown.abort();
  }

  private get caFile(): string {
    return join(this.storage.localDir, 'ca.crt');
  }

  private async load(domain: string): Promise<Kept> {
    const path = this.storage.pathFor(domain);
    let pair: KeyPair | undefined;
    try {
      pair = readPair(path);
    } catch (error) {
      this.log.warn(`The stored certificate ${path} cannot be used, and will be replaced: ${errorMessage(error)}`);
    }
    if (isLocalName(domain) && (!pair || renewalTime(pair) <= Date.now() || !existsSync(this.caFile))) {
      pair = await this.issueLocally(domain).catch((error) => {
        throw new ConfigError(`Cannot make a certificate in ${this.storage.localDir}: ${errorMessage(error)}.`);
      });
      this.store(domain, pair);
    }
    if (pair) return { domain, pair, issued: true, due: renewalTime(pair), failures: 0 };
    const standIn = await (await import('./local-issuer.js')).makeStandIn(domain);
    return { domain, pair: standIn, issued: false, due: 0, failures: 0 };
  }

  private async renewDue(onChange: () => Promise<void>): Promise<void> {
    for (const one of this.kept) {
      await one.renewal;
      if (await this.exchange(one).catch(() => false)) await onChange();
      if (one.due > Date.now() || this.retired) continue;
      one.renewal = this.renew(one, onChange);
      await one.renewal;
    }
    if (this.retired) return;
    const wait = Math.min(LONGEST_WAIT_MS, ...this.kept.map(({ due }) => due - Date.now()));
    this.timer = setTimeout(() => void this.renewDue(onChange), Math.max(wait, 0)).unref();
  }

  private async renew(one: Kept, onChange: () => Promise<void>): Promise<void> {
    const { signal } = this.shutdown;
    const { domain, issued } = one;
    try {
      const isOwn = await this.inTurn(one, async () => {
        this.use(
          one,
          checked(await (isLocalName(domain) ? this.issueLocally(domain) : this.order(domain, onChange, signal))),
        );
      });
      await onChange();
      if (isOwn)
        this.log.info(
          { domain, expires: asDate(validityOf(one.pair).to) },
          `${issued ? 'Renewed' : 'Got'} a certificate`,
        );
    } catch (error) {
      if (signal.aborted) return;
      const waitMs = retryDelayMs(error, ++one.failures);
      one.due = Date.now() + waitMs;
      this.log.error(
        { domain, retry_in_s: Math.round(waitMs / 1000), ...(issued && { expires: asDate(validityOf(one.pair).to) }) },
        `Cannot ${issued ? 'renew the' : 'get a'} certificate: ${errorMessage(error)}`,
      );
    }
  }

  /** In a cluster, one node issues, and the others take its result. Returns whether it was this one. */
  private async inTurn(one: Kept, issue: () => Promise<void>): Promise<boolean> {
    if (!this.shared || isLocalName(one.domain)) return issue().then(() => true);
    const lock = await this.shared.lock(this.sharedName(one));
    if (!lock) one.due = Date.now() + ASK_AGAIN_MS;
    let restMs = 0;
    try {
      if (!lock || ((await this.exchange(one)) && renewalTime(one.pair) > Date.now())) return false;
      await issue();
      // If Redis is down now, the next round stores it.
      await this.exchange(one).catch(() => {});
      return true;
    } catch (error) {
      // The CA counts the refusals of all nodes together.
      if (!this.shutdown.signal.aborted) restMs = retryDelayMs(error, one.failures + 1);
      throw error;
    } finally {
      await lock?.release(restMs);
    }
  }

  /** Returns whether it has taken another node's. */
  private async exchange(one: Kept): Promise<boolean> {
    if (isLocalName(one.domain)) return false;
    const pair = await this.shared?.exchange(this.sharedName(one), one.issued ? one.pair : undefined);
    if (!pair || textOf(pair) === textOf(one.pair)) return false;
    this.use(one, pair);
    this.log.info({ domain: one.domain, expires: asDate(validityOf(pair).to) }, "Took the cluster's certificate");
    return true;
  }

  private sharedName({ domain }: Kept): string {
    return `${basename(this.storage.acmeDir)}:${domain}`;
  }

  private use(one: Kept, pair: KeyPair): void {
    const due = Math.max(renewalTime(pair), Date.now() + LEAST_RENEWAL_MS);
    Object.assign(one, { pair, issued: true, due, failures: 0 });
    this.store(one.domain, pair);
  }

  private async issueLocally(domain: string): Promise<KeyPair> {
    return (await import('./local-issuer.js')).issueLocally(domain, this.storage.localDir);
  }

  private async order(domain: string, onChange: () => Promise<void>, signal: AbortSignal): Promise<KeyPair> {
    const publish = async (token: string, answer: string | undefined): Promise<void> => {
      if (answer === undefined) this.challenges.delete(token);
      else this.challenges.set(token, answer);
      await Promise.all([onChange(), answer !== undefined && this.shared?.offer(token, answer)]);
    };
    return (await import('./acme-issuer.js')).issueByAcme(domain, this.settings, this.storage.acmeDir, publish, signal);
  }

  /** A full disk must not cost the certificate. */
  private store(domain: string, pair: KeyPair): void {
    try {
      replaceFile(this.storage.pathFor(domain), textOf(pair));
    } catch (error) {
      this.log.error({ domain }, `The certificate is in use, but could not be stored: ${errorMessage(error)}`);
    }
  }
}

/** With a third of its life left. */
function renewalTime(pair: KeyPair): number {
  const { from, to } = validityOf(pair);
  return to - (to - from) / 3;
}
