/** A timer may fire a little early by the wall clock. */
const SLACK_MS = 20;

export const wallSecond = (): number => Math.floor(Date.now() / 1000);

/** At that millisecond of each second, so that the timers of two processes never drift past each other. */
export function everySecond(atMs: number, work: () => void): void {
  const plan = (): unknown => setTimeout(run, 1000 + SLACK_MS - ((Date.now() - atMs + SLACK_MS) % 1000)).unref();
  const run = (): void => {
    plan();
    work();
  };
  plan();
}
