// The reader of native/pool/scoreboard.h.
import { fstatSync, readSync } from 'node:fs';

const LINE_SIZE = 1024;

export interface RunningScript {
  method: string;
  url: string;
  script: string;
}

export function parseLine(line: Buffer): RunningScript {
  const [method = '', url = '', script = ''] = line.toString().split('\0', 3);
  return { method, url, script };
}

/** What the threads of a serving process are running, or were when it died. */
export function readScoreboard(fd: number): RunningScript[] {
  // The size is the serving process's word, and it may have fewer rights than we do.
  const board = Buffer.alloc(Math.min(fstatSync(fd).size, 4096 * LINE_SIZE));
  readSync(fd, board, 0, board.length, 0);
  const running: RunningScript[] = [];
  for (let at = 0; at < board.length; at += LINE_SIZE) {
    if (board[at] !== 0) running.push(parseLine(board.subarray(at, at + LINE_SIZE)));
  }
  return running;
}
