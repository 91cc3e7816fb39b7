import { startResponse } from '../../http/exchange.js';
import type { Head } from '../../http/head.js';
import { ResponseSpool } from '../../http/response-spool.js';
import type { ScriptContext } from '../../http/scripts/php-response.js';
import { answersCondition, matchesStrongly } from '../../http/static/file-response.js';
import type { OpenFile } from '../../http/static/open-file.js';
import { markEncoded } from '../compression/compression.js';
import { removeSuffixes } from '../compression/etags.js';
import { mayChange } from './heads.js';
import { CHUNK_BYTES } from './shaped-script.js';
import type { Shaping } from './transformation.js';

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
  // If-Match is about the file, whichever part of it the client has read, and in whichever encoding.
  const { headers } = response.req;
  if (namesTag(headers['if-match'], wholeTag)) headers['if-match'] = '*';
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

/** Vulcain's own suffix is off already. */
function namesTag(ifMatch: string | undefined, etag: string): boolean {
  const headers = { 'if-match': ifMatch };
  removeSuffixes(headers);
  return matchesStrongly(headers['if-match'] ?? '', etag);
}
