import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { ConfigError, errorMessage } from '../../base/errors.js';
import type { Logger } from '../../base/logging/logger.js';
import { asDate, checked, type KeyPair, validityOf } from './certificate.js';
import { OrderFile, type OrderStore } from './pending-order.js';
import { RenewalSchedule } from './renewal-schedule.js';
import { retryDelayMs } from './retry.js';
import { isLocalName, type TlsSettings } from './settings.js';
import { readPair, replaceFile, Storage, textOf } from './storage.js';

/** Timers stand still while a machine sleeps, and overflow after 24 days. */
const LONGEST_WAIT_MS = 600_000;
/** While another node has the lock. */
const ASK_AGAIN_MS = 500;

/** What the nodes of a cluster have in common. All of it may reject with an IssueFailure. */
export interface SharedCertificates {
  /** Keeps and returns the newer of `own` and the stored one. `replaced` is the one that this node has renewed. */
  exchange(name: string, own: KeyPair | undefined, replaced: KeyPair | undefined): Promise<KeyPair | undefined>;
  /** The key of the cluster's account at a CA, which is `own` if there was none. An order belongs to its account. */
  account(ca: string, own: string): Promise<string>;
  orders(name: string): OrderStore;
  /** Undefined if another node has it. */
  lock(name: string): Promise<{ release(afterMs?: number): Promise<void> } | undefined>;
  /** Lets every node answer a challenge. */
  offer(token: string, answer: string): Promise<void>;
}

interface ManagedCertificate {
  domain: string;
  pair: KeyPair;
  /** False while `pair` is a stand-in. */
  issued: boolean;
  schedule: RenewalSchedule;
  /** No attempt is made before this, in milliseconds since 1970. */
  retryAt: number;
  failures: number;
  orders: OrderStore;
  /** Of the challenge that is being answered. The CA may fetch it between two attempts. */
  token?: string | undefined;
  /** The one before `pair`, until the cluster has been told. */
  replaced?: KeyPair | undefined;
  /** Under way, perhaps since before a reload. */
  work?: Promise<void>;
}

/** Gets and renews the certificates of tls.auto, one for each domain. Only the supervisor has one. */
export class CertificateManager {
  private readonly kept: ManagedCertificate[] = [];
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
    earlier: CertificateManager | undefined,
    shared: SharedCertificates | undefined,
  ): Promise<CertificateManager> {
    const manager = new CertificateManager(
      settings,
      log,
      earlier?.challenges ?? new Map(),
      earlier?.shutdown ?? new AbortController(),
      shared,
    );
    const fault = manager.storage.fault();
    if (fault) throw new ConfigError(fault);
    const known = earlier?.storage.acmeDir === manager.storage.acmeDir ? earlier.kept : [];
    for (const domain of settings.domains)
      manager.kept.push(known.find((one) => one.domain === domain) ?? (await manager.load(domain)));
    await Promise.allSettled(manager.kept.map((one) => manager.exchange(one)));
    return manager;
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

  private async load(domain: string): Promise<ManagedCertificate> {
    const path = this.storage.pathFor(domain);
    let pair: KeyPair | undefined;
    try {
      pair = readPair(path);
    } catch (error) {
      this.log.warn(`The stored certificate ${path} cannot be used, and will be replaced: ${errorMessage(error)}`);
    }
    if (isLocalName(domain) && (!pair || scheduleOf(pair).renewAt <= Date.now() || !existsSync(this.caFile))) {
      pair = await this.issueLocally(domain).catch((error) => {
        throw new ConfigError(`Cannot make a certificate in ${this.storage.localDir}: ${errorMessage(error)}.`);
      });
      this.store(domain, pair);
    }
    const orders =
      this.shared?.orders(this.sharedName(domain)) ??
      new OrderFile(this.storage.orderPathFor(domain), (error) =>
        this.log.warn({ domain }, `The order for a certificate could not be stored: ${errorMessage(error)}`),
      );
    const common = { domain, retryAt: 0, failures: 0, orders };
    if (pair) return { ...common, pair, issued: true, schedule: scheduleOf(pair) };
    const standIn = await (await import('./local-issuer.js')).makeStandIn(domain);
    return { ...common, pair: standIn, issued: false, schedule: RenewalSchedule.atOnce() };
  }

  private async renewDue(onChange: () => Promise<void>): Promise<void> {
    for (const one of this.kept.toSorted((a, b) => dueAt(a) - dueAt(b))) {
      await one.work;
      if (this.retired) return;
      one.work = this.tend(one, onChange);
      await one.work;
    }
    if (this.retired) return;
    const next = Math.min(...this.kept.flatMap((one) => [dueAt(one), checkAt(one)]));
    const wait = Math.max(Math.min(next - Date.now(), LONGEST_WAIT_MS), 0);
    this.timer = setTimeout(() => void this.renewDue(onChange), wait).unref();
  }

  private async tend(one: ManagedCertificate, onChange: () => Promise<void>): Promise<void> {
    if (await this.exchange(one).catch(() => false)) await onChange();
    if (checkAt(one) <= Date.now()) await this.checkRenewalInfo(one);
    if (dueAt(one) <= Date.now() && !this.retired) await this.renew(one, onChange);
  }

  private async checkRenewalInfo({ domain, pair, schedule }: ManagedCertificate): Promise<void> {
    const { signal } = this.shutdown;
    try {
      const info = await (await import('./renewal-info.js')).fetchRenewalInfo(this.settings.directory, pair, signal);
      if (schedule.follow(info))
        this.log.info(
          { domain, renews: asDate(Math.max(schedule.renewAt, Date.now())), explanation: info?.explanation },
          'The CA has suggested when to renew a certificate',
        );
    } catch (error) {
      schedule.checkFailed(error);
      if (!signal.aborted) this.log.warn({ domain }, `Cannot ask when to renew a certificate: ${errorMessage(error)}`);
    }
  }

  private async renew(one: ManagedCertificate, onChange: () => Promise<void>): Promise<void> {
    const { signal } = this.shutdown;
    const { domain, issued } = one;
    try {
      const isOwn = await this.serially(one, async () => {
        const pair = await (isLocalName(domain) ? this.issueLocally(domain) : this.order(one, onChange));
        one.replaced = issued ? one.pair : undefined;
        const isStored = this.use(one, checked(pair));
        // If Redis is down now, the next round shares it.
        await this.exchange(one).catch(() => {});
        // While the order is kept, a restart can fetch the certificate again.
        if (isStored) await one.orders.clear();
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
      one.retryAt = Date.now() + waitMs;
      this.log.error(
        { domain, retry_in_s: Math.round(waitMs / 1000), ...(issued && { expires: asDate(validityOf(one.pair).to) }) },
        `Cannot ${issued ? 'renew the' : 'get a'} certificate: ${errorMessage(error)}`,
      );
    }
  }

  /** In a cluster, one node issues, and the others take its result. Returns whether it was this one. */
  private async serially(one: ManagedCertificate, issue: () => Promise<void>): Promise<boolean> {
    if (!this.shared || isLocalName(one.domain)) return issue().then(() => true);
    const lock = await this.shared.lock(this.sharedName(one.domain));
    if (!lock) one.retryAt = Date.now() + ASK_AGAIN_MS;
    let restMs = 0;
    try {
      if (lock) await this.exchange(one);
      // Another node may have renewed it meanwhile.
      if (!lock || dueAt(one) > Date.now()) return false;
      await issue();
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
  private async exchange(one: ManagedCertificate): Promise<boolean> {
    if (isLocalName(one.domain)) return false;
    const { pair: own, replaced } = one;
    const pair = await this.shared?.exchange(this.sharedName(one.domain), one.issued ? own : undefined, replaced);
    // A reload also asks, and a renewal may have ended meanwhile.
    if (one.pair !== own) return false;
    one.replaced = undefined;
    if (!pair || textOf(pair) === textOf(own)) return false;
    this.use(one, pair);
    this.log.info({ domain: one.domain, expires: asDate(validityOf(pair).to) }, "Took the cluster's certificate");
    return true;
  }

  private sharedName(domain: string): string {
    return `${basename(this.storage.acmeDir)}:${domain}`;
  }

  /** Returns whether it is on the disk too. */
  private use(one: ManagedCertificate, pair: KeyPair): boolean {
    const schedule = new RenewalSchedule(validityOf(pair), one.schedule);
    Object.assign(one, { pair, issued: true, schedule, retryAt: 0, failures: 0 });
    this.withdrawChallenge(one);
    return this.store(one.domain, pair);
  }

  private withdrawChallenge(one: ManagedCertificate): void {
    if (one.token !== undefined) this.challenges.delete(one.token);
    one.token = undefined;
  }

  private async issueLocally(domain: string): Promise<KeyPair> {
    return (await import('./local-issuer.js')).issueLocally(domain, this.storage.localDir);
  }

  private async order(one: ManagedCertificate, onChange: () => Promise<void>): Promise<KeyPair> {
    const { settings, shared, storage } = this;
    const { accountKeyIn, issueByAcme } = await import('./acme-issuer.js');
    const ownKey = await accountKeyIn(storage.acmeDir);
    return issueByAcme({
      domain: one.domain,
      settings,
      accountKey: (await shared?.account(basename(storage.acmeDir), ownKey)) ?? ownKey,
      current: one.issued ? one.pair : undefined,
      orders: one.orders,
      signal: this.shutdown.signal,
      publish: async (token, answer) => {
        this.withdrawChallenge(one);
        one.token = token;
        this.challenges.set(token, answer);
        await Promise.all([onChange(), shared?.offer(token, answer)]);
      },
    });
  }

  /** A full disk must not cost the certificate. */
  private store(domain: string, pair: KeyPair): boolean {
    try {
      replaceFile(this.storage.pathFor(domain), textOf(pair));
      return true;
    } catch (error) {
      this.log.error({ domain }, `The certificate is in use, but could not be stored: ${errorMessage(error)}`);
      return false;
    }
  }
}

function scheduleOf(pair: KeyPair): RenewalSchedule {
  return new RenewalSchedule(validityOf(pair));
}

function dueAt({ schedule, retryAt }: ManagedCertificate): number {
  return Math.max(schedule.renewAt, retryAt);
}

function checkAt({ domain, schedule }: ManagedCertificate): number {
  return isLocalName(domain) ? Number.POSITIVE_INFINITY : schedule.checkAt;
}
