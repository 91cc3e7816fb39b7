import { ARGUMENT_OVERHEAD_BYTES, MAX_LINE_BYTES, MAX_VALUE_BYTES } from './limits.js';

/** The connection cannot go on. */
export class ProtocolError extends Error {}

const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t', b: '\b', a: '\x07' };

/** Reads the commands of a RESP2 client from latin1 text. */
export class Parser {
  private text = '';
  private at = 0;
  /** Of the command that is being read. */
  private args: string[] = [];
  private missing = 0;
  private size = 0;
  /** Of the string whose header has been read, or -1. */
  private length = -1;

  add(text: string): void {
    this.text = this.text.slice(this.at) + text;
    this.at = 0;
  }

  /** Undefined until a whole command has come. Throws ProtocolError. */
  next(maxBytes: number): string[] | undefined {
    while (this.missing === 0) {
      const line = this.line(maxBytes);
      if (line === undefined) return undefined;
      if (line.startsWith('*')) {
        this.missing = /^\*-\d+$/.test(line) ? 0 : sizeIn(line, 'invalid multibulk length');
        this.size = 0;
        this.grow(this.missing * ARGUMENT_OVERHEAD_BYTES, maxBytes);
      } else if (line.trim() !== '') {
        return splitInline(line);
      }
    }
    for (; this.missing > 0; this.missing--) {
      const arg = this.bulk(maxBytes);
      if (arg === undefined) return undefined;
      this.args.push(arg);
    }
    // An idle connection must not hold on to a large command.
    if (this.at === this.text.length) [this.text, this.at] = ['', 0];
    return this.args.splice(0);
  }

  private bulk(maxBytes: number): string | undefined {
    if (this.length < 0) {
      const line = this.line(maxBytes);
      if (line === undefined) return undefined;
      if (!line.startsWith('$')) throw new ProtocolError(`expected '$', got '${line.slice(0, 1)}'`);
      this.length = sizeIn(line, 'invalid bulk length');
      if (this.length > MAX_VALUE_BYTES)
        throw new ProtocolError(`invalid bulk length: a value may be up to ${MAX_VALUE_BYTES >> 20} MB`);
      this.grow(this.length, maxBytes);
    }
    const [start, end] = [this.at, this.at + this.length];
    // Only the length is looked at until then, so that the pieces are joined once.
    if (this.text.length < end + 2) return undefined;
    if (!this.text.startsWith('\r\n', end)) throw new ProtocolError('a string is longer than its length');
    this.at = end + 2;
    this.length = -1;
    return this.text.slice(start, end);
  }

  private line(maxBytes: number): string | undefined {
    const start = this.at;
    const end = this.text.indexOf('\n', start);
    if ((end < 0 ? this.text.length : end) - start > Math.min(maxBytes, MAX_LINE_BYTES))
      throw new ProtocolError('too big inline request');
    if (end < 0) return undefined;
    this.at = end + 1;
    return this.text.slice(start, this.text[end - 1] === '\r' ? Math.max(start, end - 1) : end);
  }

  private grow(bytes: number, maxBytes: number): void {
    this.size += bytes;
    if (this.size > maxBytes) throw new ProtocolError(`the command is larger than ${maxBytes >> 10} KB`);
  }
}

function sizeIn(line: string, fault: string): number {
  if (!/^.(0|[1-9]\d{0,14})$/.test(line)) throw new ProtocolError(fault);
  return Number(line.slice(1));
}

/** As typed into telnet, with the quoting of redis-cli. */
function splitInline(line: string): string[] {
  const args: string[] = [];
  const word = /[ \t\r]*(?:"((?:\\.|[^"\\])*)"|'((?:\\'|[^'])*)'|([^ \t\r"']+))(?:[ \t\r]+|$)/sy;
  while (word.lastIndex < line.length) {
    const [whole, double, single, bare] = word.exec(line) ?? [];
    if (whole === undefined) throw new ProtocolError('unbalanced quotes in request');
    args.push(bare ?? single?.replaceAll("\\'", "'") ?? unescaped(double ?? ''));
  }
  return args;
}

function unescaped(text: string): string {
  return text.replace(/\\(?:x([\da-fA-F]{2})|(.))/gs, (_, hex: string | undefined, one: string) =>
    hex ? String.fromCharCode(Number.parseInt(hex, 16)) : (ESCAPES[one] ?? one),
  );
}
