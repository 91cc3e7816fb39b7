import { randomBytes } from 'node:crypto';
import { existsSync, linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { errorCode } from '../../base/errors.js';
import { stateDir } from '../../base/state-dir.js';
import { MIN_SECRET_LENGTH, tokenFile } from './settings.js';

export const newToken = (): string => randomBytes(32).toString('base64url');

/** Makes it if there is none. Throws if the file cannot be used. */
export function storedToken(): string {
  const path = tokenFile();
  if (!existsSync(path)) {
    mkdirSync(stateDir(), { recursive: true, mode: 0o700 });
    // Two servers that start together must end up with the same one.
    const draft = `${path}.${randomBytes(6).toString('hex')}`;
    try {
      writeFileSync(draft, `${newToken()}\n`, { mode: 0o600, flag: 'wx', flush: true });
      linkSync(draft, path);
    } catch (error) {
      if (errorCode(error) !== 'EEXIST') throw error;
    } finally {
      rmSync(draft, { force: true });
    }
  }
  const token = readFileSync(path, 'utf8').trim();
  if (token.length < MIN_SECRET_LENGTH) throw new Error(`it has fewer than ${MIN_SECRET_LENGTH} characters`);
  return token;
}
