import { system } from '../system.js';
import { beforeLastFlush, queueOutput, STDOUT } from './stdio.js';

const GATHER_MS = 20;
const GATHER_LENGTH = 64 << 10;
const BACKLOG_CHECK_MS = 200;

/** The process's log on stdout. A stuck reader, a full disk or a closed terminal costs log lines, not the site. */
export class Output {
  private gathered = '';
  private timer: NodeJS.Timeout | undefined;
  private dropped = 0;

  constructor(private readonly onDropped: (lines: number) => void) {
    beforeLastFlush(() => this.sendGathered());
  }

  write(line: string): void {
    this.sendGathered();
    this.send(line);
  }

  /** For lines that come by the thousand: each write wakes a thread. */
  gather(line: string): void {
    this.gathered += line;
    if (this.gathered.length >= GATHER_LENGTH) this.sendGathered();
    else this.timer ??= setTimeout(this.sendGathered, GATHER_MS);
  }

  private readonly sendGathered = (): void => {
    if (this.gathered === '') return;
    clearTimeout(this.timer);
    const text = this.gathered;
    [this.gathered, this.timer] = ['', undefined];
    this.send(text);
  };

  private send(text: string): void {
    if (queueOutput(STDOUT, text)) return;
    if (this.dropped === 0) this.reportOnceRead();
    this.dropped += text.split('\n').length - 1;
  }

  private reportOnceRead(): void {
    const timer = setInterval(() => {
      if (system().outputBacklog(STDOUT) > 0) return;
      clearInterval(timer);
      const count = this.dropped;
      this.dropped = 0;
      this.onDropped(count);
    }, BACKLOG_CHECK_MS).unref();
  }
}
