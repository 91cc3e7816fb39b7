// How requests reach an ACME CA, and what its errors become. acme-client signs them, and does no waiting of its own.
import acme from 'acme-client';
import { errorMessage } from '../../base/errors.js';
import { IssueFailure } from './retry.js';

// docs/limits.md states these.
const REQUEST_TIMEOUT_MS = 30_000;
const MAX_ANSWER_BYTES = 1 << 20;

const BAD_NONCE = 'urn:ietf:params:acme:error:badNonce';

/** A 4xx other than 429: the same request would be refused again. */
export class Refusal extends IssueFailure {
  constructor(message: string) {
    super(message, false);
  }
}

/** By the response's body, which is all that the library passes on. */
const retryAfters = new WeakMap<object, number>();

// The library's own retries would sleep for as long as a CA says, and then lose the cause of the error.
acme.axios.interceptors.request.clear();
acme.axios.interceptors.response.clear();
Object.assign(acme.axios.defaults, { timeout: REQUEST_TIMEOUT_MS, maxContentLength: MAX_ANSWER_BYTES });
acme.axios.interceptors.response.use(
  (response) => {
    const { status, headers } = response;
    const body: { type?: unknown; detail?: unknown } = Object(response.data);
    const waitMs = parseRetryAfter(String(headers['retry-after'] ?? ''));
    if (waitMs !== undefined) retryAfters.set(body, waitMs);
    // The library sends the request again with a new nonce.
    if (status < 400 || (status === 400 && body.type === BAD_NONCE)) return response;
    const message = `the CA answered ${status}. ${String(body.detail ?? '')}`.trim();
    throw status === 429 || status >= 500 ? new IssueFailure(message, status !== 429, waitMs) : new Refusal(message);
  },
  (error: unknown) => {
    const cause = error instanceof Error && error.cause instanceof AggregateError ? error.cause.errors[0] : error;
    throw new IssueFailure(`the CA cannot be reached: ${errorMessage(cause)}`, true);
  },
);

function parseRetryAfter(value: string): number | undefined {
  const ms = /^\d+$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now();
  return Number.isNaN(ms) ? undefined : Math.max(ms, 0);
}

/** The Retry-After that came with this body, in milliseconds. */
export function retryAfterOf(body: object): number | undefined {
  return retryAfters.get(body);
}

/** `signal` ends every request, since the library has one HTTP client for the process. */
export function abortRequestsOn(signal: AbortSignal): void {
  acme.axios.defaults.signal = signal;
}

/** An unsigned GET. */
export async function getJson(url: string): Promise<Record<string, unknown>> {
  return Object((await acme.axios.get<unknown>(url, { validateStatus: null })).data);
}
