import { isUtf8 } from 'node:buffer';
import type { Request } from '../../http/exchange.js';
import { MAX_FORM_BYTES } from './limits.js';
import { Refusal } from './refusal.js';

export type Form = Map<string, string[]>;

const MAX_FIELDS = 1000;

/** Unlike URLSearchParams, it refuses what is not UTF-8 instead of changing it. */
export function parseForm(bytes: Buffer): Form {
  const pairs = bytes.toString().split('&', MAX_FIELDS + 1);
  if (pairs.length > MAX_FIELDS) throw new Refusal(400, `A request may have up to ${MAX_FIELDS} fields.`);
  const form: Form = new Map();
  const decode = (text: string): string => decodeURIComponent(text.replaceAll('+', ' '));
  try {
    if (!isUtf8(bytes)) throw new URIError();
    for (const pair of pairs) {
      const name = pair.split('=', 1)[0] ?? '';
      form.set(decode(name), [...(form.get(decode(name)) ?? []), decode(pair.slice(name.length + 1))]);
    }
  } catch {
    throw new Refusal(400, 'The fields must be percent-encoded UTF-8.');
  }
  return form;
}

/** `onWanted` is called once the body is known to be acceptable. Resolves to undefined if the client leaves. */
export async function readForm(request: Request, onWanted: () => void): Promise<Form | undefined> {
  const tooLarge = (): Refusal => new Refusal(413, `The form may be up to ${MAX_FORM_BYTES} bytes.`);
  if (!/^application\/x-www-form-urlencoded\s*(;|$)/i.test(request.headers['content-type'] ?? ''))
    throw new Refusal(400, 'Send the update as application/x-www-form-urlencoded.');
  if (Number(request.headers['content-length']) > MAX_FORM_BYTES) throw tooLarge();
  onWanted();
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of request.body.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
      size += chunk.length;
      if (size > MAX_FORM_BYTES) break;
      chunks.push(chunk);
    }
  } catch {
    return undefined;
  }
  if (size > MAX_FORM_BYTES) throw tooLarge();
  return request.complete ? parseForm(Buffer.concat(chunks)) : undefined;
}
