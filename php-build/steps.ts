import { spawn, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { createWriteStream, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { UserError } from '../src/base/errors.js';
import { logDir } from './paths.js';

/** A failure whose message is complete: it is printed without a stack trace. */
export class SetupError extends UserError {}

export interface StepOptions {
  cwd?: string;
  env?: NodeJS.ProcessEnv;
  /** Sees each line of output, and returns the share of the work done when it can tell. */
  progress?: (line: string) => number | undefined;
}

const LINES_SHOWN_ON_FAILURE = 20;

export function say(message: string): void {
  process.stderr.write(`${message}\n`);
}

/** Runs one long command with its output in a log file, and shows that it is alive meanwhile. */
export async function step(title: string, command: string[], options: StepOptions = {}): Promise<void> {
  const logPath = join(logDir, `${title.toLowerCase().replace(/[^a-z0-9.]+/g, '-')}.log`);
  mkdirSync(logDir, { recursive: true });
  const log = createWriteStream(logPath);
  const meter = new Meter(title);
  const tail: string[] = [];
  const [program = '', ...args] = command;
  const child = spawn(program, args, {
    cwd: options.cwd,
    env: { ...process.env, ...options.env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  for (const input of [child.stdout, child.stderr]) {
    createInterface({ input }).on('line', (line) => {
      log.write(`${line}\n`);
      if (tail.push(line.slice(0, 300)) > LINES_SHOWN_ON_FAILURE) tail.shift();
      meter.share = options.progress?.(line) ?? meter.share;
    });
  }
  const failure = await new Promise<string | undefined>((done) => {
    child.on('error', (error) => done(error.message));
    child.on('close', (code, signal) => done(code === 0 ? undefined : `${program} ended with ${signal ?? code}`));
  });
  await new Promise((done) => log.end(done));
  meter.finish(failure ? 'failed' : 'done');
  if (failure) throw new SetupError(`${tail.join('\n')}\n\n${title} failed: ${failure}.\nFull log: ${logPath}`);
}

/** One line that is rewritten on a terminal, and repeated now and then elsewhere. */
class Meter {
  share: number | undefined;
  private readonly started = Date.now();
  private readonly timer = setInterval(() => this.show(), process.stderr.isTTY ? 1000 : 30_000);

  constructor(private readonly title: string) {
    process.stderr.write(`${title} ...${process.stderr.isTTY ? '' : '\n'}`);
  }

  finish(outcome: string): void {
    clearInterval(this.timer);
    this.write(outcome, '\n');
  }

  private show(): void {
    const state = this.share === undefined ? 'working' : `${Math.min(99, Math.floor(this.share * 100))}%`;
    this.write(state, process.stderr.isTTY ? '' : '\n');
  }

  private write(state: string, end: string): void {
    const seconds = Math.round((Date.now() - this.started) / 1000);
    const elapsed = seconds < 60 ? `${seconds} s` : `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
    process.stderr.write(`${process.stderr.isTTY ? '\r\x1b[K' : ''}${this.title}: ${state} (${elapsed})${end}`);
  }
}

/** The output of a quick command, or undefined if it is missing or fails. */
export function outputOf(program: string, ...args: string[]): string | undefined {
  const result = spawnSync(program, args, { encoding: 'utf8', maxBuffer: 64 << 20 });
  return result.status === 0 ? result.stdout.trim() : undefined;
}

export function sha256(data: string | Buffer): string {
  return createHash('sha256').update(data).digest('hex');
}

export function sha256OfFile(path: string): string {
  return sha256(readFileSync(path));
}
