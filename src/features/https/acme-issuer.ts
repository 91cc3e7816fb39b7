// One order at an ACME CA (RFC 8555), proved by HTTP-01. Each step follows from the order's status, so an attempt
// that was cut short goes on where it stopped: a CA issues only a few certificates a week for one name.

import { createPrivateKey } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import acme from 'acme-client';
import { abortRequestsOn, Refusal, retryAfterOf } from './acme-http.js';
import { checked, type KeyPair, validityOf } from './certificate.js';
import { type OrderStore, type PendingOrder, parseOrder } from './pending-order.js';
import { locateRenewalInfo } from './renewal-info.js';
import { IssueFailure } from './retry.js';
import type { TlsSettings } from './settings.js';
import { createFile, readKeyFile } from './storage.js';

// docs/limits.md states these.
const FIRST_POLL_MS = 250;
const LONGEST_POLL_MS = 10_000;
const POLLING_MS = 120_000;

export interface OrderRequest {
  domain: string;
  settings: TlsSettings;
  accountKey: string;
  /** The certificate that is being renewed. */
  current: KeyPair | undefined;
  /** The caller clears it once the certificate is safe. */
  orders: OrderStore;
  /** Resolves when every serving process gives this answer. It must stay until the order is over. */
  publish(token: string, answer: string): Promise<void>;
  /** The same for all orders. */
  signal: AbortSignal;
}

/** Makes one in `dir` if there is none. */
export async function accountKeyIn(dir: string): Promise<string> {
  const path = join(dir, 'account.pem');
  if (!existsSync(path)) createFile(path, (await acme.crypto.createPrivateEcdsaKey()).toString());
  const key = readKeyFile(path, () => createPrivateKey(readFileSync(path)));
  return key.export({ type: 'pkcs8', format: 'pem' }).toString();
}

export function issueByAcme(request: OrderRequest): Promise<KeyPair> {
  abortRequestsOn(request.signal);
  return new Attempt(request).run();
}

class Attempt {
  private readonly client: acme.Client;
  private readonly deadline = Date.now() + POLLING_MS;

  constructor(private readonly request: OrderRequest) {
    this.client = new acme.Client({ directoryUrl: request.settings.directory, accountKey: request.accountKey });
  }

  async run(): Promise<KeyPair> {
    const { current, orders } = this.request;
    await this.signIn();
    const pending = parseOrder(await orders.read());
    const resumed = pending && pending.key.trim() !== current?.key.trim() && (await this.resume(pending));
    if (resumed) return this.complete(resumed, pending.key);
    const order = await this.place();
    const key = (await acme.crypto.createPrivateEcdsaKey()).toString();
    await orders.write(JSON.stringify({ url: order.url, key, created: Date.now() } satisfies PendingOrder));
    return this.complete(order, key);
  }

  /** For an account that exists, the library also sends an update, which a CA may refuse if it changes nothing. */
  private async signIn(): Promise<void> {
    const { email } = this.request.settings;
    try {
      await this.client.createAccount({ termsOfServiceAgreed: true, ...(email && { contact: [`mailto:${email}`] }) });
    } catch (error) {
      if (error instanceof IssueFailure && !(error instanceof Refusal)) throw error;
      try {
        this.client.getAccountUrl();
      } catch {
        throw error;
      }
    }
  }

  /** Undefined if the CA has given it up, or does not know it. */
  private async resume({ url }: PendingOrder): Promise<acme.Order | undefined> {
    const order = await this.client.getOrder({ url } as acme.Order).catch(unlessRefused);
    return order?.status === 'invalid' ? undefined : order;
  }

  private async place(): Promise<acme.Order> {
    const { domain, settings, current } = this.request;
    const plain = { identifiers: [{ type: 'dns', value: domain }] };
    const replaces = current && (await locateRenewalInfo(settings.directory, current))?.id;
    const renewal = { ...plain, replaces };
    // A CA refuses `replaces` if that certificate is another account's, or has a successor already.
    const order = replaces && (await this.client.createOrder(renewal).catch(unlessRefused));
    return order || this.client.createOrder(plain);
  }

  private async complete(first: acme.Order, key: string): Promise<KeyPair> {
    const { client, request } = this;
    const fetchOrder = (): Promise<acme.Order> => client.getOrder(first);
    let order = first;
    if (order.status === 'pending') {
      for (const url of order.authorizations) await this.authorize({ ...order, authorizations: [url] });
      order = await this.poll(await fetchOrder(), 'pending', fetchOrder);
    }
    if (order.status === 'ready') {
      const [, csr] = await acme.crypto.createCsr({ altNames: [request.domain] }, key);
      order = await client.finalizeOrder(order, csr);
    }
    order = await this.poll(order, 'processing', fetchOrder);
    if (order.status !== 'valid') return this.giveUp(new Error(reasonIn(order) ?? `the order is ${order.status}`));
    const pair = { key, cert: await client.getCertificate(order) };
    // A body that is no certificate may be a proxy's, so the order is kept for that.
    validityOf(pair);
    try {
      return checked(pair);
    } catch (error) {
      return this.giveUp(error);
    }
  }

  /** `order` names one authorization. */
  private async authorize(order: acme.Order): Promise<void> {
    const { client } = this;
    const fetchIt = async (): Promise<acme.Authorization> =>
      (await client.getAuthorizations(order))[0] as acme.Authorization;
    let authorization = await fetchIt();
    if (authorization.status === 'pending') {
      const challenge = authorization.challenges.find(({ type }) => type === 'http-01');
      if (!challenge) return this.giveUp(new Error('the CA offers no HTTP-01 challenge'));
      await this.request.publish(challenge.token, await client.getChallengeKeyAuthorization(challenge));
      const latest = challenge.status === 'pending' ? await client.completeChallenge(challenge) : authorization;
      await this.pause(latest, FIRST_POLL_MS);
      authorization = await this.poll(await fetchIt(), 'pending', fetchIt);
    }
    if (authorization.status === 'valid') return;
    const reason = authorization.challenges.map(reasonIn).find(Boolean);
    return this.giveUp(new Error(reason ?? `the authorization is ${authorization.status}`));
  }

  private async poll<T extends { status: string }>(first: T, waiting: string, fetchIt: () => Promise<T>): Promise<T> {
    let latest = first;
    for (let ms = FIRST_POLL_MS; latest.status === waiting; ms = Math.min(ms * 2, LONGEST_POLL_MS)) {
      await this.pause(latest, ms);
      latest = await fetchIt();
    }
    return latest;
  }

  /** A long wait ends the attempt, so that other domains get their turn. */
  private async pause(answer: object, usualMs: number): Promise<void> {
    const ms = Math.max(retryAfterOf(answer) ?? usualMs, FIRST_POLL_MS);
    if (Date.now() + ms > this.deadline) throw new IssueFailure('the CA is still working on the order', true, ms);
    await sleep(ms, undefined, { signal: this.request.signal });
  }

  private async giveUp(error: unknown): Promise<never> {
    await this.request.orders.clear();
    throw error;
  }
}

function unlessRefused(error: unknown): undefined {
  if (!(error instanceof Refusal)) throw error;
  return undefined;
}

/** Of an order or a challenge that has failed. */
function reasonIn({ error }: { error?: object }): string | undefined {
  return error && ('detail' in error ? String(error.detail) : JSON.stringify(error));
}
