/** Answers to one thread that are this close together are a loop in its script. */
const GAP_MS = 0.05;
/** Sockets get their turn after this. */
const LONGEST_MS = 0.25;

/** Tells when the next host call is worth waiting for: a turn of the event loop costs more than a call. */
export class CallBursts {
  private thread = 0;
  private answeredAt = 0;
  private isInBurst = false;
  private endsAt = 0;

  onAnswer(thread: number): void {
    const now = performance.now();
    this.endsAt ||= now + LONGEST_MS;
    this.isInBurst = thread === this.thread && now - this.answeredAt < GAP_MS && now < this.endsAt;
    [this.thread, this.answeredAt] = [thread, now];
  }

  /** True once for each answer in a burst. */
  expectsCall(): boolean {
    const { isInBurst } = this;
    this.isInBurst = false;
    return isInBurst;
  }

  onTurn(): void {
    this.endsAt = 0;
  }
}
