export const MINUTE_MS = 60_000;
export const DAY_MS = 1440 * MINUTE_MS;

export class IssueFailure extends Error {
  constructor(
    message: string,
    /** It gave no verdict, so trying again counts against no limit. */
    readonly caIsDown: boolean,
    /** What the CA asked for. */
    readonly waitMs = 0,
  ) {
    super(message);
  }
}

/** After the `failures`th in a row. Let's Encrypt allows five refusals an hour for one name. */
export function retryDelayMs(error: unknown, failures: number): number {
  const { caIsDown = false, waitMs = 0 } = error instanceof IssueFailure ? error : {};
  const [first, longest] = caIsDown ? [1000, 30 * MINUTE_MS] : [2 * MINUTE_MS, DAY_MS / 4];
  return Math.max(Math.min(first * 2 ** (failures - 1), longest), Math.min(waitMs, 7 * DAY_MS));
}
