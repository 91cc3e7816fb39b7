// The server's side of SCRAM-SHA-256 (RFC 5802 and 7677), without channel binding.
import { createHmac, hash, pbkdf2Sync, randomBytes, randomUUID, timingSafeEqual } from 'node:crypto';

export const MECHANISM = 'SCRAM-SHA-256';
/** They slow down guessing from a stored verifier or a tapped line. There is none here, and clients would pay for them. */
const ITERATIONS = 1;

const hmac = (key: Buffer, text: string): Buffer => createHmac('sha256', key).update(text).digest();

export class Scram {
  private readonly salt = randomBytes(16);
  private readonly keys: { client: Buffer; stored: Buffer; server: Buffer }[];

  constructor(password: string) {
    // A client uses the password as it is where SASLprep refuses it.
    const prepared = password
      .replace(/\p{Zs}/gu, ' ')
      .replace(/\p{Default_Ignorable_Code_Point}/gu, '')
      .normalize('NFKC');
    this.keys = [...new Set([prepared, password])].map((text) => {
      const salted = pbkdf2Sync(text, this.salt, ITERATIONS, 32, 'sha256');
      const client = hmac(salted, 'Client Key');
      return { client, stored: hash('sha256', client, 'buffer'), server: hmac(salted, 'Server Key') };
    });
  }

  /** `finish` gives the server's last message, or undefined for a wrong password. Throws if `first` is malformed. */
  begin(first: string): { challenge: string; finish(last: string): string | undefined } {
    const [, header = '', bare, theirs] = /^([ny],,)(n=[^,]*,r=([^,]+).*)$/.exec(first) ?? [];
    if (!theirs) throw new Error('the SCRAM message is malformed');
    const nonce = theirs + randomUUID();
    const challenge = `r=${nonce},s=${this.salt.toString('base64')},i=${ITERATIONS}`;
    const start = `c=${btoa(header)},r=${nonce}`;
    const finish = (last: string): string | undefined => {
      const proof = Buffer.from(last.startsWith(`${start},p=`) ? last.slice(start.length + 3) : '', 'base64');
      const signed = `${bare},${challenge},${start}`;
      const fits = ({ client, stored }: Scram['keys'][0]): boolean =>
        timingSafeEqual(
          proof,
          hmac(stored, signed).map((byte, i) => byte ^ (client[i] as number)),
        );
      const keys = proof.length === 32 ? this.keys.find(fits) : undefined;
      return keys && `v=${hmac(keys.server, signed).toString('base64')}`;
    };
    return { challenge, finish };
  }
}
