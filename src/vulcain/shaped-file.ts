import { markEncoded } from '../compression/compression.js';
import { startResponse } from '../http/exchange.js';
import { answersCondition } from '../http/file-response.js';
import type { Head } from '../http/head.js';
import type { OpenFile } from '../http/open-file.js';
import type { ScriptContext } from '../http/php-response.js';
import { ResponseSpool } from '../http/response-spool.js';
import { mayChange } from './heads.js';
import { CHUNK_BYTES } from './shaped-script.js';
import type { Shaping } from './shaping.js';

/** False if the file's own bytes are to be sent. `head` then has its links. */
export function sendsShaped(shaping: Shaping, context: ScriptContext, file: OpenFile, head: Head): boolean {
  const { response, options } = shaping;
  const { compression, engine } = context;
  const { size } = file.stats;
  const wholeTag = head.get('etag') ?? '';
  const changed = mayChange(head) && size <= options.max_body_size && shaping.apply(head, file.read(0, size));
  shaping.finish();
  if (!changed) return false;

  const isCompressible = compression?.suits(head) === true;
  if (isCompressible) head.vary('Accept-Encoding');
  const encoding =
    isCompressible && changed.length >= compression.minSize && compression.pick(compression.accepted(response.req));
  if (encoding) markEncoded(head, encoding);
  // If-Match has had its suffix taken off, and is about the file.
  const { headers } = response.req;
  if (wholeTag && headers['if-match']?.includes(wholeTag.slice(0, -1))) headers['if-match'] = '*';
  if (answersCondition(head, response)) return true;
  const body = encoding ? compression.now(encoding, changed) : changed;
  head.add('Content-Length', body.length);
  startResponse(response, head);
  const giveUp = (): unknown => response.destroy();
  const spool = new ResponseSpool(response, engine.blocks, () => {}, giveUp);
  if (response.req.method !== 'HEAD')
    for (let at = 0; at < body.length; at += CHUNK_BYTES) spool.write(body.subarray(at, at + CHUNK_BYTES));
  spool.finish(() => response.end());
  return true;
}
