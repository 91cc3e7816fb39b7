// The client/server protocol of MySQL and MariaDB, as far as the proxy reads and writes it.
import { Refusal } from '../backend.js';
import { type Framing, textAt } from '../framer.js';

export const HEADER = 4;
/** A packet of this size goes on in the next. */
export const FULL_PACKET = HEADER + 0xffffff;
export const framing: Framing = { headerSize: HEADER, sizeAt: (bytes, at) => HEADER + bytes.readUIntLE(at, 3) };

export const CLIENT = {
  MYSQL: 1,
  FOUND_ROWS: 2,
  LONG_FLAG: 4,
  WITH_DB: 8,
  NO_SCHEMA: 0x10,
  ODBC: 0x40,
  LOCAL_FILES: 0x80,
  IGNORE_SPACE: 0x100,
  PROTOCOL_41: 0x200,
  INTERACTIVE: 0x400,
  SSL: 0x800,
  TRANSACTIONS: 0x2000,
  SECURE_CONNECTION: 0x8000,
  MULTI_STATEMENTS: 0x10000,
  MULTI_RESULTS: 0x20000,
  PS_MULTI_RESULTS: 0x40000,
  PLUGIN_AUTH: 0x80000,
};
/** The flags that every backend has. None that changes the form of packets is offered. */
export const BASIC_FLAGS =
  CLIENT.LONG_FLAG | CLIENT.PROTOCOL_41 | CLIENT.TRANSACTIONS | CLIENT.SECURE_CONNECTION | CLIENT.PLUGIN_AUTH;
/** The server acts on these at the first login only, and not after a reset. */
export const ONCE_FLAGS = CLIENT.IGNORE_SPACE | CLIENT.INTERACTIVE;
/** Those that change what the server does, and are fixed for a connection. */
export const KEY_FLAGS =
  ONCE_FLAGS |
  CLIENT.FOUND_ROWS |
  CLIENT.NO_SCHEMA |
  CLIENT.ODBC |
  CLIENT.LOCAL_FILES |
  CLIENT.MULTI_RESULTS |
  CLIENT.PS_MULTI_RESULTS;

export const COM = {
  QUIT: 1,
  INIT_DB: 2,
  QUERY: 3,
  FIELD_LIST: 4,
  REFRESH: 7,
  SHUTDOWN: 8,
  STATISTICS: 9,
  PROCESS_INFO: 10,
  PROCESS_KILL: 12,
  DEBUG: 13,
  PING: 14,
  CHANGE_USER: 17,
  PREPARE: 22,
  EXECUTE: 23,
  LONG_DATA: 24,
  CLOSE: 25,
  RESET_STATEMENT: 26,
  SET_OPTION: 27,
  FETCH: 28,
  RESET_CONNECTION: 31,
};

export const STATUS = {
  IN_TRANSACTION: 1,
  AUTOCOMMIT: 2,
  MORE_RESULTS: 8,
  CURSOR_EXISTS: 0x40,
  NO_BACKSLASH_ESCAPES: 0x200,
};
export const [OK, MORE_DATA, LOCAL_FILE, EOF, ERR] = [0, 1, 0xfb, 0xfe, 0xff];
export const NATIVE_PASSWORD = 'mysql_native_password';

/** Strings are bytes. */
export function packet(sequence: number, ...parts: (Buffer | string | number[])[]): Buffer {
  const length = parts.reduce((sum, part) => sum + part.length, 0);
  const bytes = Buffer.allocUnsafe(HEADER + length);
  bytes.writeUIntLE(length, 0, 3);
  bytes[3] = sequence;
  let at = HEADER;
  for (const part of parts) {
    if (typeof part === 'string') bytes.write(part, at, 'latin1');
    else bytes.set(part, at);
    at += part.length;
  }
  return bytes;
}

export const int16 = (value: number): number[] => [value & 0xff, (value >> 8) & 0xff];
export const int32 = (value: number): number[] => [...int16(value), ...int16(value >> 16)];

export function okPacket(sequence: number, status: number): Buffer {
  return packet(sequence, [OK, 0, 0, ...int16(status), 0, 0]);
}

/** In place of the greeting, an error has no SQLSTATE. */
export function errorPacket(sequence: number, code: number, state: string, message: string): Buffer {
  return packet(sequence, [ERR, ...int16(code)], sequence === 0 ? '' : `#${state}`, Buffer.from(message.slice(0, 500)));
}

/** The same error for another place in a conversation. */
export function errorAt(sequence: number, error: Buffer): Buffer {
  const [, state = 'HY000', message = ''] = /^(?:#(\w{5}))?(.*)/s.exec(error.toString('utf8', HEADER + 3)) ?? [];
  return errorPacket(sequence, error.readUInt16LE(HEADER + 1), state, message);
}

export function refusalOf(error: Buffer): Refusal {
  const bytes = errorAt(0, error);
  return new Refusal(bytes.toString('utf8', HEADER + 3), Buffer.from(error));
}

/** A length-encoded integer, and the place after it. */
export function integerAt(bytes: Buffer, at: number): [number, number] {
  const first = bytes.readUInt8(at);
  if (first < 0xfc) return [first, at + 1];
  const size = first === 0xfc ? 2 : first === 0xfd ? 3 : 8;
  return [bytes.readUIntLE(at + 1, Math.min(size, 6)), at + 1 + size];
}

export interface Greeting {
  version: string;
  id: number;
  scramble: Buffer;
  flags: number;
  collation: number;
  status: number;
  plugin: string;
}

export function readGreeting(bytes: Buffer): Greeting {
  if (bytes[HEADER] === ERR) throw refusalOf(bytes);
  if (bytes[HEADER] !== 10) throw new Error('what answers there is not MySQL');
  const [version, at] = textAt(bytes, HEADER + 1, 'latin1');
  return {
    version,
    id: bytes.readUInt32LE(at),
    scramble: Buffer.concat([bytes.subarray(at + 4, at + 12), bytes.subarray(at + 31, at + 43)]),
    flags: bytes.readUInt16LE(at + 13) | (bytes.readUInt16LE(at + 18) << 16),
    collation: bytes.readUInt8(at + 15),
    status: bytes.readUInt16LE(at + 16),
    plugin: textAt(bytes, at + 44)[0],
  };
}

export function greetingPacket({ version, id, scramble, flags, collation, status, plugin }: Greeting): Buffer {
  const middle = [0, ...int16(flags), collation, ...int16(status), ...int16(flags >> 16), scramble.length + 1];
  const [first, second] = [scramble.subarray(0, 8), scramble.subarray(8)];
  return packet(0, `\n${version}\0`, int32(id), first, middle, '\0'.repeat(10), second, `\0${plugin}\0`);
}

/** Of a refused login: ER_ACCESS_DENIED_ERROR, which `REQUIRE SSL` gives too, and ER_SECURE_TRANSPORT_REQUIRED. */
export function mayNeedTls(errorNumber: unknown): boolean {
  return errorNumber === 1045 || errorNumber === 3159;
}
