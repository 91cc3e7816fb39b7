import type { Json } from './json.js';
import type { Relations } from './relations.js';
import type { Selection } from './selection.js';

/** The document with what Fields keeps, and with the edits. All else that is kept is copied as it is written. */
export function trimmed(document: Json, root: Selection, edits: Relations['edits']): string {
  const { text } = document;
  let next = 0;

  const copy = (start: number, end: number): string => {
    let [result, at] = ['', start];
    for (let edit = edits[next]; edit && edit.value.start < end; edit = edits[++next]) {
      result += text.slice(at, edit.value.start) + edit.text;
      at = edit.value.end;
    }
    return result + text.slice(at, end);
  };
  const write = (value: Json, place: Selection): string => {
    // A selector that goes on past a plain value may be going through a link or an id.
    if (place.isWhole || !value.isContainer) return copy(value.start, value.end);
    const parts: string[] = [];
    for (const { key, rawKey, value: member } of value.members()) {
      const inner = place.child(key);
      if (!inner.isKept) continue;
      // So that the selector still finds the element at its index.
      while (value.isArray && parts.length < Number(key)) parts.push('null');
      parts.push((rawKey && `${rawKey}:`) + write(member, inner));
    }
    return value.isArray ? `[${parts.join()}]` : `{${parts.join()}}`;
  };
  return root.isWhole || !document.isContainer ? copy(0, text.length) : write(document, root);
}
