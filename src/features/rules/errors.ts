/** Ends a request's evaluation with a status, and the log says why. */
export class RuleError extends Error {
  constructor(
    message: string,
    readonly status = 500,
  ) {
    super(message);
  }
}

/** Evaluation is synchronous. It starts again once the work, such as hashing a password, is done. */
export class Pending extends Error {
  /** `start` is called only for a request that has passed the rate limit. */
  constructor(readonly start: () => Promise<unknown>) {
    super('pending');
  }
}
