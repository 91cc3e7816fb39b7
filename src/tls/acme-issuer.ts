// One order at an ACME CA, proved by HTTP-01.
import { createPrivateKey } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import acme from 'acme-client';
import type { TlsSettings } from '../config/tls.js';
import { errorMessage } from '../errors.js';
import type { KeyPair } from './certificate.js';
import { IssueFailure } from './retry.js';
import { createFile, readKeyFile } from './storage.js';

const REQUEST_TIMEOUT_MS = 30_000;
const MAX_ANSWER_BYTES = 1 << 20;
/** For an order that the CA is working on. Together about two minutes. */
const POLLING = { backoffMin: 250, backoffMax: 10_000, backoffAttempts: 17 };

/** Resolves when every serving process gives this answer. Undefined withdraws it. */
export type Publish = (token: string, answer: string | undefined) => Promise<void>;

// The library's own retries would sleep for as long as a CA says, and then lose the cause of the error.
acme.axios.interceptors.request.clear();
acme.axios.interceptors.response.clear();
Object.assign(acme.axios.defaults, { timeout: REQUEST_TIMEOUT_MS, maxContentLength: MAX_ANSWER_BYTES });
acme.axios.interceptors.response.use(
  (response) => {
    const { status, headers, data } = response;
    if (status !== 429 && status < 500) return response;
    const detail = String((data as { detail?: unknown } | null)?.detail ?? '');
    const wait = String(headers['retry-after'] ?? 0);
    const waitMs = /^\d+$/.test(wait) ? Number(wait) * 1000 : Date.parse(wait) - Date.now() || 0;
    throw new IssueFailure(`the CA answered ${status}. ${detail}`.trim(), status !== 429, waitMs);
  },
  (error: unknown) => {
    const cause = error instanceof Error && error.cause instanceof AggregateError ? error.cause.errors[0] : error;
    throw new IssueFailure(`the CA cannot be reached: ${errorMessage(cause)}`, true);
  },
);

/** `dir` holds the account's key. `signal` is the same for all orders. */
export async function issueByAcme(
  domain: string,
  { directory, email }: TlsSettings,
  dir: string,
  publish: Publish,
  signal: AbortSignal,
): Promise<KeyPair> {
  const accountPath = join(dir, 'account.pem');
  if (!existsSync(accountPath)) createFile(accountPath, (await acme.crypto.createPrivateEcdsaKey()).toString());
  acme.axios.defaults.signal = signal;
  const accountKey = readKeyFile(accountPath, (path) => createPrivateKey(readFileSync(path))).export({
    type: 'pkcs8',
    format: 'pem',
  });
  const client = new acme.Client({ directoryUrl: directory, accountKey, ...POLLING });
  await signIn(client, email);
  const [key, csr] = await acme.crypto.createCsr({ altNames: [domain] }, await acme.crypto.createPrivateEcdsaKey());
  const cert = await client.auto({
    csr,
    challengePriority: ['http-01'],
    // Many machines cannot reach their own public address.
    skipChallengeVerification: true,
    challengeCreateFn: async (_, { type, token }, answer) => {
      if (type !== 'http-01') throw new Error('the CA offers no HTTP-01 challenge');
      await publish(token, answer);
    },
    challengeRemoveFn: (_, { token }) => publish(token, undefined),
  });
  return { cert, key: key.toString() };
}

/** For an account that exists, the library also sends an update, which a CA may refuse if it changes nothing. */
async function signIn(client: acme.Client, email: string | undefined): Promise<void> {
  try {
    await client.createAccount({ termsOfServiceAgreed: true, ...(email && { contact: [`mailto:${email}`] }) });
  } catch (error) {
    try {
      client.getAccountUrl();
    } catch {
      throw error;
    }
  }
}
