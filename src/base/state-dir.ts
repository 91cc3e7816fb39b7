import { homedir } from 'node:os';
import { join } from 'node:path';

const NO_HOME = '/nonexistent';

/** A user id without an account has none. Debian's name for that makes each use fail with an error of its own. */
export function homeDir(): string {
  try {
    return homedir() || NO_HOME;
  } catch {
    return NO_HOME;
  }
}

/** For what ephpm keeps between runs. Not in the project, which may be the document root. */
export function stateDir(): string {
  return join(process.env.XDG_STATE_HOME || join(homeDir(), '.local/state'), 'ephpm');
}
