import { destination } from 'pino';

export const STDOUT = 1;
const MAX_BACKLOG_BYTES = 8 << 20;
const GATHER_MS = 20;
const GATHER_LENGTH = 64 << 10;

/** The process's log on stdout. A stuck reader, a full disk or a closed terminal costs log lines, not the site. */
export class Output {
  private readonly stream = destination({ fd: STDOUT, sync: false, maxLength: MAX_BACKLOG_BYTES, maxWrite: 256 << 10 });
  private gathered = '';
  private timer: NodeJS.Timeout | undefined;

  constructor(onDropped: (lines: number) => void) {
    let dropped = 0;
    this.stream.on('error', () => {});
    this.stream.on('drop', (text: string) => {
      dropped += text.split('\n').length - 1;
    });
    this.stream.on('drain', () => {
      const count = dropped;
      dropped = 0;
      if (count > 0) onDropped(count);
    });
    // Before pino's own listener, which empties the stream.
    process.prependListener('exit', this.flush);
  }

  write(line: string): void {
    this.flush();
    this.stream.write(line);
  }

  /** For lines that come by the thousand: each write is a trip to the thread pool. */
  gather(line: string): void {
    this.gathered += line;
    if (this.gathered.length >= GATHER_LENGTH) this.flush();
    else this.timer ??= setTimeout(this.flush, GATHER_MS);
  }

  private readonly flush = (): void => {
    if (this.gathered === '') return;
    clearTimeout(this.timer);
    const text = this.gathered;
    [this.gathered, this.timer] = ['', undefined];
    this.stream.write(text);
  };
}
