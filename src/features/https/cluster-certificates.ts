// The ACME certificates of all nodes, and the lock that lets one of them order. docs/cluster.md describes the keys.

import { createPrivateKey, X509Certificate } from 'node:crypto';
import { errorMessage, UserError } from '../../base/errors.js';
import { type Argument, Lease, type RedisConnection } from '../cluster/public.js';
import { type KeyPair, validityOf } from './certificate.js';
import type { SharedCertificates } from './certificate-manager.js';
import { ORDER_LIFE_MS, type OrderStore } from './pending-order.js';
import { IssueFailure } from './retry.js';
import { pairOf, textOf } from './storage.js';

const CHALLENGE_MS = 600_000;

export class RedisCertificates implements SharedCertificates {
  constructor(private readonly redis: RedisConnection) {}

  async exchange(name: string, own: KeyPair | undefined, replaced: KeyPair | undefined): Promise<KeyPair | undefined> {
    const leftMs = replaced ? validityOf(replaced).to - Date.now() : 0;
    if (replaced && leftMs > 0) await this.call('set', markOf(replaced), '', 'px', leftMs);
    const stored = readPair(await this.call('get', `certificate:${name}`));
    if (!own || (stored && !(await this.supersedes(own, stored)))) return stored;
    await this.call('set', `certificate:${name}`, textOf(own));
    return own;
  }

  async account(ca: string, own: string): Promise<string> {
    await this.call('set', `account:${ca}`, own, 'nx');
    const stored = String(await this.call('get', `account:${ca}`));
    if (isPrivateKey(stored)) return stored;
    await this.call('set', `account:${ca}`, own);
    return own;
  }

  orders(name: string): OrderStore {
    const key = `order:${name}`;
    return {
      read: async () => (await this.call('get', key))?.toString(),
      write: async (text) => void (await this.call('set', key, text, 'px', ORDER_LIFE_MS)),
      clear: async () => void (await this.call('del', key).catch(() => {})),
    };
  }

  async lock(name: string): Promise<Lease | undefined> {
    const lease = new Lease(this.redis, this.keyOf(`lock:${name}`));
    return (await lease.take().catch(asOutage)) ? lease : undefined;
  }

  async offer(token: string, answer: string): Promise<void> {
    await this.call('set', `challenge:${token}`, answer, 'px', CHALLENGE_MS);
  }

  /** For a serving process, since the CA may ask any node. */
  async answerTo(token: string): Promise<string | undefined> {
    if (!/^[\w-]{1,256}$/.test(token)) return undefined;
    return (await this.redis.call('get', this.keyOf(`challenge:${token}`)).catch(() => null))?.toString();
  }

  /** Dates alone cannot tell: a renewal may expire sooner than the old certificate, and be backdated further. */
  private async supersedes(own: KeyPair, stored: KeyPair): Promise<boolean> {
    if (textOf(own) === textOf(stored)) return false;
    const isObsolete = async (pair: KeyPair): Promise<boolean> =>
      validityOf(pair).to <= Date.now() || (await this.call('exists', markOf(pair))) === '1';
    const [ownIsObsolete, storedIsObsolete] = await Promise.all([isObsolete(own), isObsolete(stored)]);
    if (ownIsObsolete !== storedIsObsolete) return storedIsObsolete;
    const [a, b] = [validityOf(own), validityOf(stored)];
    return (a.from - b.from || a.to - b.to) > 0;
  }

  private call(command: string, key: string, ...args: Argument[]): Promise<unknown> {
    return this.redis.call(command, this.keyOf(key), ...args).catch(asOutage);
  }

  private keyOf(name: string): string {
    return `${this.redis.name}:tls:v1:${name}`;
  }
}

/** The key that says that this certificate has been renewed. */
function markOf({ cert }: KeyPair): string {
  return `replaced:${new X509Certificate(cert).fingerprint256.replaceAll(':', '').toLowerCase()}`;
}

function isPrivateKey(text: string): boolean {
  try {
    return Boolean(createPrivateKey(text));
  } catch {
    return false;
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
