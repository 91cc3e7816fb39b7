import type { ChangeChunk } from './change-chunks.js';

/** What must stay ahead of a script: a byte order mark, spaces, comments, the doctype, and the opening tags. */
const PROLOGUE =
  /^(?:\xef\xbb\xbf|[ \t\n\f\r]+|<!--(?:-?>|.*?--!?>)|<(?:!(?!--)|\?)[^>]*>|<html(?=[\s/>])(?:"[^"]*"|'[^']*'|[^"'>])*>)*/is;
const HEAD = /^<head(?=[\s/>])(?:"[^"]*"|'[^']*'|[^"'>])*>/i;
/** More of the prologue, cut by the end of a chunk. */
const UNFINISHED = /^(?:$|\xef\xbb?$|<$|<[!?]|<h(?:tm?|ea?)?$|<(?:html|head)(?:$|[\s/]))/i;
const MAX_HELD_BYTES = 64 << 10;

/**
 * Puts `tag` into a page once, as early as HTML allows. There it works on a page that is still streaming or that an
 * error has cut short, and cannot land in a script or an attribute. Only an unfinished tag is ever held back.
 */
export function inserting(tag: string): ChangeChunk {
  let held = '';
  let state: 'looking' | 'at-the-end' | 'done' = 'looking';
  return (chunk, last) => {
    if (state === 'done' || (state === 'at-the-end' && !last)) return chunk;
    const text = held + chunk.toString('latin1');
    let at = state === 'looking' ? (PROLOGUE.exec(text.slice(0, MAX_HELD_BYTES))?.[0].length ?? 0) : text.length;
    const head = HEAD.exec(text.slice(at, at + MAX_HELD_BYTES))?.[0];
    held = '';
    if (head === undefined && (at === MAX_HELD_BYTES || UNFINISHED.test(text.slice(at, at + 8)))) {
      if (!last) {
        if (text.length > MAX_HELD_BYTES) state = 'at-the-end';
        else held = text.slice(at);
        return Buffer.from(text.slice(0, text.length - held.length), 'latin1');
      }
      if (text.length > MAX_HELD_BYTES) at = text.length;
    }
    at += head?.length ?? 0;
    state = 'done';
    return Buffer.from(text.slice(0, at) + tag + text.slice(at), 'latin1');
  };
}
