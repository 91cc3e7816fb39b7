import { type ChildProcess, type SpawnOptions, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';

/** A server of our own on loopback. It keeps its port and its data when it is started again. */
export interface Database {
  socket: string;
  port: number;
  /** Of its ordinary user. */
  url: string;
  /** As its administrator. */
  query(sql: string, database?: string): Promise<string>;
  start(): Promise<void>;
  signal(signal: NodeJS.Signals): void;
  /** Kills it. */
  stop(): Promise<unknown>;
}

/** It is ready once it has logged that. */
export function databaseProcess(
  [program = '', ...args]: string[],
  ready: RegExp,
  options: SpawnOptions,
): Pick<Database, 'start' | 'signal' | 'stop'> {
  let child: ChildProcess | undefined;
  let ended: Promise<unknown> = Promise.resolve();
  const signal = (name: NodeJS.Signals): void => {
    if (child?.pid === undefined || child.exitCode !== null || child.signalCode !== null) return;
    // Each of PostgreSQL's processes is a group of its own.
    process.kill(child.pid, name === 'SIGCONT' ? name : 'SIGSTOP');
    for (const pid of [...childrenOf(child.pid), child.pid]) {
      try {
        process.kill(pid, name);
      } catch {}
    }
  };
  process.on('exit', () => signal('SIGKILL'));
  return {
    signal,
    start() {
      child = spawn(program, args, { ...options, stdio: ['ignore', 'ignore', 'pipe'] });
      ended = once(child, 'close');
      return new Promise<void>((resolve, reject) => {
        let log = '';
        child?.stderr?.on('data', (text) => {
          log = log.slice(-4000) + text;
          if (ready.test(log)) resolve();
        });
        ended.then(() => reject(new Error(`${program} did not start:\n${log}`)), reject);
      });
    },
    stop() {
      signal('SIGKILL');
      return ended;
    },
  };
}

function childrenOf(pid: number): number[] {
  return readFileSync(`/proc/${pid}/task/${pid}/children`, 'latin1').split(' ').filter(Boolean).map(Number);
}
