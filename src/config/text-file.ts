import { closeSync, openSync, readSync } from 'node:fs';
import { ConfigError, errorCode, errorMessage } from '../base/errors.js';

const MAX_FILE_SIZE = 1 << 20;
const REASONS: Record<string, string> = {
  ENOENT: 'the file does not exist',
  EISDIR: 'it is a folder',
  EACCES: 'permission denied',
};

/** `name` is what messages call the file. */
export function readBytes(path: string, name: string, maxSize = MAX_FILE_SIZE): Buffer {
  const bytes = Buffer.allocUnsafe(maxSize + 1);
  let size = 0;
  try {
    const fd = openSync(path, 'r');
    try {
      for (let count = 1; count > 0; size += count) count = readSync(fd, bytes, size, bytes.length - size, null);
    } finally {
      closeSync(fd);
    }
  } catch (error) {
    throw new ConfigError(`Cannot read ${name}: ${REASONS[errorCode(error) ?? ''] ?? errorMessage(error)}.`);
  }
  if (size > maxSize) throw new ConfigError(`Cannot read ${name}: it is larger than ${maxSize >> 20} MB.`);
  return bytes.subarray(0, size);
}

/** By the byte order mark, or else by the NUL that UTF-16 puts beside an ASCII character. */
export function encodingOf(bytes: Buffer): 'utf-8' | 'utf-16le' | 'utf-16be' {
  if (bytes[1] === 0 || (bytes[0] === 0xff && bytes[1] === 0xfe)) return 'utf-16le';
  if (bytes[0] === 0 || (bytes[0] === 0xfe && bytes[1] === 0xff)) return 'utf-16be';
  return 'utf-8';
}

/** The same text, with \n line ends, however an editor saved it. */
export function readText(path: string, name: string, maxSize?: number): string {
  const bytes = readBytes(path, name, maxSize);
  const encoding = encodingOf(bytes);
  const decode = (fatal: boolean): string => new TextDecoder(encoding, { fatal }).decode(bytes).replace(/\r\n?/g, '\n');
  try {
    return decode(true);
  } catch {
    const line =
      decode(false)
        .split('\n')
        .findIndex((text) => text.includes('\ufffd')) + 1;
    throw new ConfigError(`${name}:${line}: this line is not valid ${encoding.toUpperCase()}. Save the file as UTF-8.`);
  }
}
