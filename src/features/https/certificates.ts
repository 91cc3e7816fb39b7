import { randomBytes, X509Certificate } from 'node:crypto';
import { ConfigError } from '../../base/errors.js';
import type { Logger } from '../../base/logging/logger.js';
import { asDate, type TlsState, validityOf } from './certificate.js';
import { CertificateManager, type SharedCertificates } from './certificate-manager.js';
import { expiryFault, type GivenPair, readGivenPair } from './given.js';
import { DAY_MS } from './retry.js';
import type { HttpsConfig } from './settings.js';
import type { HttpsStatus } from './status.js';

const WARN_BEFORE_MS = 14 * DAY_MS;
const TICKET_KEY_BYTES = 48;

/** The supervisor's side of TLS under one configuration. It alone reads keys, so they may be root's. */
export class Certificates {
  private ticketKeys = randomBytes(TICKET_KEY_BYTES);
  private daily: NodeJS.Timeout | undefined;

  private constructor(
    private readonly given: GivenPair[],
    private readonly manager: CertificateManager | undefined,
    private readonly log: Logger,
  ) {}

  /** Throws a ConfigError if nothing could be served. One expired certificate must not take the other sites down. */
  static async open(
    config: HttpsConfig,
    log: Logger,
    earlier: Certificates | undefined,
    shared: SharedCertificates | undefined,
  ): Promise<Certificates> {
    const { tls } = config;
    const given = tls.cert.map((_, index) => readGivenPair(config, index));
    if (!tls.auto && given.every(expiryFault)) throw new ConfigError(given.map(expiryFault).join('\n'));
    return new Certificates(
      given,
      tls.auto ? await CertificateManager.open(tls, log, earlier?.manager, shared) : undefined,
      log,
    );
  }

  get state(): TlsState {
    const given = (lapsed: boolean): GivenPair[] => this.given.filter((pair) => Boolean(expiryFault(pair)) === lapsed);
    return {
      pairs: [...given(false), ...(this.manager?.pairs ?? []), ...given(true)].map(({ cert, key }) => ({ cert, key })),
      challenges: Object.fromEntries(this.manager?.challenges ?? []),
      ticketKeys: this.ticketKeys.toString('hex'),
    };
  }

  get summary(): HttpsStatus['certificates'] {
    return [...this.given.map((pair) => ({ pair, issued: true })), ...(this.manager?.held ?? [])].map(
      ({ pair, issued }) => {
        const { subjectAltName, subject = '' } = new X509Certificate(pair.cert);
        const names = (subjectAltName ?? subject)
          .split(', ')
          .map((name) => name.replace(/^(DNS:|IP Address:|CN=)/, ''));
        return { names, expires: new Date(validityOf(pair).to).toISOString(), issued };
      },
    );
  }

  /** `share` gives `state` to the serving processes. */
  start(share: () => Promise<void>): void {
    this.warnOfExpiry();
    this.manager?.start(share);
    this.daily = setInterval(() => {
      this.warnOfExpiry();
      // Whoever gets this key can read the sessions that it has sealed.
      this.ticketKeys = randomBytes(TICKET_KEY_BYTES);
      void share();
    }, DAY_MS).unref();
  }

  /** `forGood` if no others follow. */
  stop(forGood: boolean): void {
    clearInterval(this.daily);
    this.manager?.stop(forGood);
  }

  private warnOfExpiry(): void {
    for (const pair of this.given) {
      const [fault, { to }] = [expiryFault(pair), validityOf(pair)];
      if (fault) this.log.error(fault);
      else if (to - Date.now() < WARN_BEFORE_MS)
        this.log.warn(`${pair.label} expires on ${asDate(to)}. Renew it, and then run ephpm reload.`);
    }
  }
}
