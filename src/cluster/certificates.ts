// The ACME certificates of all nodes, and the lock that lets one of them order. docs/cluster.md describes the keys.
import { errorMessage, UserError } from '../errors.js';
import { type KeyPair, validityOf } from '../tls/certificate.js';
import type { SharedCertificates } from '../tls/keeper.js';
import { IssueFailure } from '../tls/retry.js';
import { pairOf, textOf } from '../tls/storage.js';
import { Lease } from './lease.js';
import type { Link } from './link.js';

const CHALLENGE_MS = 600_000;

export class RedisCertificates implements SharedCertificates {
  constructor(private readonly link: Link) {}

  async exchange(name: string, own: KeyPair | undefined): Promise<KeyPair | undefined> {
    const key = this.keyOf(`certificate:${name}`);
    const stored = readPair(await this.link.call('get', key).catch(asOutage));
    if (!own || (stored && validityOf(stored).to >= validityOf(own).to)) return stored;
    await this.link.call('set', key, textOf(own)).catch(asOutage);
    return own;
  }

  async lock(name: string): Promise<Lease | undefined> {
    const lease = new Lease(this.link, this.keyOf(`lock:${name}`));
    return (await lease.take().catch(asOutage)) ? lease : undefined;
  }

  async offer(token: string, answer: string): Promise<void> {
    await this.link.call('set', this.keyOf(`challenge:${token}`), answer, 'px', CHALLENGE_MS).catch(asOutage);
  }

  /** For a serving process, since the CA may ask any node. */
  async answerTo(token: string): Promise<string | undefined> {
    if (!/^[\w-]{1,256}$/.test(token)) return undefined;
    return (await this.link.call('get', this.keyOf(`challenge:${token}`)).catch(() => null))?.toString();
  }

  private keyOf(name: string): string {
    return `${this.link.name}:tls:v1:${name}`;
  }
}

/** A damaged one is replaced. */
function readPair(stored: unknown): KeyPair | undefined {
  try {
    return stored ? pairOf(String(stored)) : undefined;
  } catch {
    return undefined;
  }
}

/** The CA has not refused anything, so the next attempt can come soon. */
function asOutage(error: unknown): never {
  throw error instanceof UserError ? new IssueFailure(errorMessage(error), true) : error;
}
