// The server's processes share stdout and stderr with PHP and its children, for which they must block. Node would make
// a pipe non-blocking, or else wait for it on the event loop. So all that Node writes goes through a queue with a thread.
import { Writable } from 'node:stream';
import { isatty } from 'node:tty';
import { system } from '../system.js';

export const STDOUT = 1;
const STREAMS = { stdout: STDOUT, stderr: 2 };
/** At exit, for a reader that takes nothing. */
const FLUSH_PATIENCE_MS = 5000;

const used = new Set<number>();
let isFlushedAtExit = false;

function flushAtExit(): void {
  if (!isFlushedAtExit) process.on('exit', flushOutput);
  isFlushedAtExit = true;
}

/** For output that has yet to be queued when the process exits. */
export function beforeLastFlush(queue: () => void): void {
  flushAtExit();
  process.prependListener('exit', queue);
}

/** False if 8 MB are waiting, and then the text is dropped. */
export function queueOutput(fd: number, text: string | Buffer): boolean {
  flushAtExit();
  used.add(fd);
  return system().queueOutput(fd, text);
}

export function flushOutput(): void {
  for (const fd of used) system().flushOutput(fd, FLUSH_PATIENCE_MS);
}

/** Call it before anything uses `console`. A terminal keeps Node's own stream, which has a descriptor of its own. */
export function takeOverStdio(): void {
  for (const [name, fd] of Object.entries(STREAMS)) {
    if (isatty(fd)) continue;
    const stream = new Writable({
      write: (chunk: Buffer, _, done) => {
        queueOutput(fd, chunk);
        done();
      },
    });
    Object.defineProperty(process, name, { value: Object.assign(stream, { fd }), configurable: true });
  }
  system().makeOutputBlocking();
}
