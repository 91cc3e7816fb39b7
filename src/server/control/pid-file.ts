import { lstatSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { errorMessage, UserError } from '../../base/errors.js';
import { listSupervisors } from './client.js';

/** Undefined if the file is missing, or holds something else. */
export function readPidFile(path: string): number | undefined {
  try {
    return lstatSync(path).size < 20
      ? Number(/^(\d+)\s*$/.exec(readFileSync(path, 'latin1'))?.[1]) || undefined
      : undefined;
  } catch {
    return undefined;
  }
}

/** Writes our pid, and returns a function that removes the file. One that a dead server has left is replaced. */
export function claimPidFile(path: string): () => void {
  const previous = readPidFile(path);
  if (previous !== process.pid && listSupervisors().some(({ pid }) => pid === previous)) {
    throw new UserError(`ephpm is running already, with pid ${previous} (${path}).`);
  }
  try {
    const existing = lstatSync(path, { throwIfNoEntry: false });
    if (existing && previous === undefined && (!existing.isFile() || existing.size > 0))
      throw new Error('it holds something else');
    const partial = `${path}.${process.pid}`;
    writeFileSync(partial, `${process.pid}\n`, { flag: 'wx' });
    renameSync(partial, path);
  } catch (error) {
    throw new UserError(`Cannot write the pid file ${path}: ${errorMessage(error)}.`);
  }
  return () => {
    if (readPidFile(path) === process.pid) rmSync(path);
  };
}
