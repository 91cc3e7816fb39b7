import { randomUUID } from 'node:crypto';
import { BadValue } from '../../base/errors.js';
import { MAX_DATA_BYTES, MAX_NAME_BYTES, MAX_TOPICS } from './limits.js';

export interface Update {
  topics: string[];
  data: string;
  private: boolean;
  id: string;
  /** Empty for the default, "message". */
  type: string;
  /** In milliseconds; 0 for none. */
  retry: number;
}

/** As a last event id, it means the start of the history. */
export const EARLIEST = 'earliest';

/** Returns an update that is safe to frame, with a new id if it had none. Throws BadValue. */
export function checkUpdate(input: unknown): Update {
  const { topics, data = '', private: isPrivate, id = '', type = '', retry = 0 } = { ...(input as Partial<Update>) };
  if (!Array.isArray(topics) || topics.length === 0) throw new BadValue('an update needs a topic');
  if (topics.length > MAX_TOPICS) throw new BadValue(`an update may have up to ${MAX_TOPICS} topics`);
  for (const topic of topics) if (checkName('a topic', topic) === '') throw new BadValue('a topic cannot be empty');
  if (typeof data !== 'string' || Buffer.byteLength(data) > MAX_DATA_BYTES)
    throw new BadValue(`the data may be text of up to ${MAX_DATA_BYTES} bytes`);
  checkName('the type', type);
  // It must come back unchanged in a Last-Event-ID header, and mean nothing else there.
  if (/^[# ]| $/.test(checkName('the id', id)) || id === EARLIEST)
    throw new BadValue(`the id cannot be "${EARLIEST}", start with # or a space, or end with a space`);
  if (!Number.isSafeInteger(retry) || retry < 0) throw new BadValue('retry must be a whole number of milliseconds');
  return { topics, data, private: isPrivate === true, id: id || `urn:uuid:${randomUUID()}`, type, retry };
}

/** From the arguments of mercure_publish(). */
export function updateOfArguments([given, data, isPrivate, id, type, retry]: unknown[]): Update {
  const isArray = typeof given === 'object' && !Buffer.isBuffer(given);
  const topics = given instanceof Map ? [...given.values()] : isArray ? Object.values(given as object) : [given];
  if ([...topics, data, id, type].some(Buffer.isBuffer))
    throw new BadValue('the topics, data, id and type must be UTF-8');
  return checkUpdate({ topics, data: data ?? '', private: isPrivate, id: id ?? '', type: type ?? '', retry });
}

export function checkName(what: string, name: unknown): string {
  if (typeof name !== 'string' || Buffer.byteLength(name) > MAX_NAME_BYTES)
    throw new BadValue(`${what} may be text of up to ${MAX_NAME_BYTES} bytes`);
  if (/\p{Cc}/u.test(name)) throw new BadValue(`${what} cannot hold a line break or another control character`);
  return name;
}

/** What the update counts for against limits. */
export function sizeOf({ topics, data, id, type }: Update): number {
  return [data, id, type, ...topics].reduce((sum, text) => sum + Buffer.byteLength(text), 0);
}

/** The server-sent event. */
export function frameOf({ data, id, type, retry }: Update): Buffer {
  const fields = `${type && `event: ${type}\n`}${retry > 0 ? `retry: ${retry}\n` : ''}id: ${id}\n`;
  return Buffer.from(`${fields}data: ${data.replace(/\r\n?|\n/g, '\ndata: ')}\n\n`);
}
