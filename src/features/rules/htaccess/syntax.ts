// The syntax of Apache's configuration: lines, words and sections.
import { MAX_LINE_BYTES, MAX_NESTING } from '../limits.js';

export interface Directive {
  /** As it is written. A section's starts with <. */
  name: string;
  /** All that follows the name. */
  text: string;
  line: number;
  /** Of a section. */
  children?: Directive[];
  /** Of an <IfModule> that lasts to the end of the file, which Apache allows. */
  isUnclosed?: true;
}

export class SyntaxFault extends Error {
  constructor(
    message: string,
    readonly line: number,
  ) {
    super(message);
  }
}

/** With the no-break spaces that a copy from a web page brings, in UTF-8. */
const SPACE_AT_START = /^(?:[ \t\f\v]|\xc2\xa0|\xef\xbb\xbf)+/;

/** Not trim(), to which the last byte of "à" is a space. */
export function trimmed(text: string): string {
  let end = text.length;
  while (end > 0 && ' \t\f\v'.includes(text.charAt(end - 1))) end--;
  return text.slice(0, end).replace(SPACE_AT_START, '');
}

/** Throws a SyntaxFault for sections that do not pair up. */
export function parseDirectives(content: string): Directive[] {
  const top: Directive[] = [];
  const open: Directive[] = [];
  for (const { text: whole, line } of linesOf(content)) {
    const [, name = '', rest = ''] = /^([^ \t>]+)(.*)$/s.exec(whole) ?? [undefined, whole];
    const siblings = open.at(-1)?.children ?? top;
    if (name.startsWith('</')) {
      if (open.pop()?.name.toLowerCase() !== `<${name.slice(2).toLowerCase()}`)
        throw new SyntaxFault(`${name}> closes no such section`, line);
    } else if (name.startsWith('<')) {
      if (!rest.includes('>')) throw new SyntaxFault(`${name} lacks its >`, line);
      const section = { name, text: trimmed(rest.slice(0, rest.lastIndexOf('>'))), line, children: [] };
      siblings.push(section);
      if (open.push(section) > MAX_NESTING)
        throw new SyntaxFault(`more than ${MAX_NESTING} sections lie inside each other`, line);
    } else {
      siblings.push({ name, text: trimmed(rest), line });
    }
  }
  for (const section of open) {
    if (section.name.toLowerCase() !== '<ifmodule')
      throw new SyntaxFault(`${section.name}> is not closed`, section.line);
    section.isUnclosed = true;
  }
  return top;
}

/** Without comments and empty lines. One that ends in a backslash goes on in the next. */
function* linesOf(content: string): Generator<{ text: string; line: number }> {
  const lines = content.split(/\r\n|\r|\n/);
  for (let i = 0; i < lines.length; i++) {
    const line = i + 1;
    const parts = [lines[i] ?? ''];
    while (lines[i]?.endsWith('\\') && i + 1 < lines.length)
      parts.push((parts.pop() ?? '').slice(0, -1), lines[++i] ?? '');
    const text = trimmed(parts.join(''));
    if (text === '' || text.startsWith('#')) continue;
    if (text.length > MAX_LINE_BYTES) throw new SyntaxFault(`the line is longer than ${MAX_LINE_BYTES >> 10} KB`, line);
    yield { text, line };
  }
}

/** A word may be in either kind of quotes. A backslash escapes itself, and that quote. */
export function wordsOf(text: string): string[] {
  return [...text.matchAll(/"((?:\\.|[^"])*)"?|'((?:\\.|[^'])*)'?|[^ \t]+/gs)].map(([word, double, single]) => {
    if (double !== undefined) return double.replace(/\\([\\"])/g, '$1');
    return single === undefined ? word.replaceAll('\\\\', '\\') : single.replace(/\\([\\'])/g, '$1');
  });
}

/** mod_rewrite has its own way: a backslash stays, and keeps a space from ending the word. */
export function rewriteWordsOf(text: string): string[] {
  return [...text.matchAll(/"([^"]*)"?|'([^']*)'?|(?:\\[ \t]|[^ \t])+/g)].map(
    ([word, double, single]) => double ?? single ?? word,
  );
}

export function isOn(word = ''): boolean {
  if (!/^(on|off)$/i.test(word)) throw new Error('it takes On or Off');
  return word.toLowerCase() === 'on';
}

/** With its dot, in lower case. */
export function extensionOf(word: string): string {
  return `.${word.replace(/^\./, '').toLowerCase()}`;
}
