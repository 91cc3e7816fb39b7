// The proxy as a server: its greeting, and the check of a client's password.
import { hash, randomFillSync, timingSafeEqual } from 'node:crypto';
import type { Credentials } from '../../target.js';
import { textAt } from '../framer.js';
import { CLIENT, HEADER, NATIVE_PASSWORD } from './packets.js';

export interface Claim {
  user: string;
  token: Buffer;
  /** Bytes. */
  database: string;
  collation: number;
  plugin: string;
}

const SCRAMBLE_SIZE = 20;
const sha1 = (bytes: Buffer | string): Buffer => hash('sha1', bytes, 'buffer');

export class Authenticator {
  private readonly once: Buffer;
  private readonly twice: Buffer;
  /** Asking for a few random bytes costs as much as asking for many. */
  private readonly random = Buffer.alloc(200 * SCRAMBLE_SIZE);
  private used = this.random.length;

  constructor(private readonly credentials: Credentials) {
    this.once = sha1(credentials.password);
    this.twice = sha1(this.once);
  }

  /** Printable, since some clients stop at a NUL. */
  scramble(): Buffer {
    if (this.used === this.random.length) {
      randomFillSync(this.random);
      this.used = 0;
    }
    this.used += SCRAMBLE_SIZE;
    return Buffer.from(this.random.toString('base64', this.used - SCRAMBLE_SIZE, this.used).slice(0, SCRAMBLE_SIZE));
  }

  /** By mysql_native_password. */
  admits({ user, token }: Claim, scramble: Buffer): boolean {
    const expected = sha1(Buffer.concat([scramble, this.twice])).map((byte, i) => byte ^ (this.once[i] as number));
    return token.length === expected.length && timingSafeEqual(token, expected) && user === this.credentials.user;
  }
}

/** Reads the user and the token at `at`. */
function readWho(bytes: Buffer, at: number): [Pick<Claim, 'user' | 'token'>, number] {
  const [user, next] = textAt(bytes, at);
  const end = next + 1 + bytes.readUInt8(next);
  return [{ user, token: bytes.subarray(next + 1, end) }, end];
}

function readPlugin(bytes: Buffer, at: number, flags: number): string {
  return (flags & CLIENT.PLUGIN_AUTH && at < bytes.length && textAt(bytes, at)[0]) || NATIVE_PASSWORD;
}

export function readLogin(bytes: Buffer): Claim & { flags: number } {
  const flags = bytes.readInt32LE(HEADER);
  if (flags & CLIENT.SSL) throw new Error('the endpoint is local, and has no TLS');
  if (!(flags & CLIENT.PROTOCOL_41)) throw new Error('its protocol is older than 4.1');
  const [who, at] = readWho(bytes, HEADER + 32);
  const [database, next] = flags & CLIENT.WITH_DB ? textAt(bytes, at, 'latin1') : ['', at];
  return { ...who, flags, database, collation: bytes.readUInt8(HEADER + 8), plugin: readPlugin(bytes, next, flags) };
}

export function readChangeUser(bytes: Buffer, flags: number, collation: number): Claim {
  const [who, at] = readWho(bytes, HEADER + 1);
  const [database, next] = textAt(bytes, at, 'latin1');
  const wanted = next < bytes.length ? bytes.readUInt16LE(next) : collation;
  return { ...who, database, collation: wanted, plugin: readPlugin(bytes, next + 2, flags) };
}
