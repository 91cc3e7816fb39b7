import { types } from 'node:util';
import { BadType } from '../base/errors.js';
import { MAX_DEPTH, MAX_VALUE_BYTES, type ObjectCodec, Tag, wholeFloats } from './values.js';

const FIRST_SIZE = 128;
/** PHP takes such a key for an int, if it fits one. */
const WHOLE_NUMBER = /^(?:0|-?[1-9]\d{0,18})$/;

/** Throws BadType, with a message that starts with `what`. */
export function pack(value: unknown, what = 'the value', objects?: ObjectCodec): Buffer {
  const packer = new Packer(what, objects);
  packer.value(value);
  return packer.bytes.subarray(0, packer.size);
}

export function fitsInt(number: bigint): boolean {
  return BigInt.asIntN(64, number) === number;
}

class Packer {
  bytes = Buffer.allocUnsafe(FIRST_SIZE);
  size = 0;
  /** The arrays and objects that are open. */
  private readonly path: object[] = [];

  constructor(
    private readonly what: string,
    private readonly objects: ObjectCodec | undefined,
  ) {}

  value(value: unknown): void {
    if (typeof value === 'string') this.text(value);
    else if (typeof value === 'number') this.number(value, false);
    else if (typeof value === 'boolean') this.start(value ? Tag.true : Tag.false, 0);
    else if (value === null || value === undefined) this.start(Tag.null, 0);
    else if (typeof value === 'bigint') this.bigint(value);
    else if (typeof value === 'object') this.object(value);
    else this.refuse(`holds a ${typeof value}`);
  }

  private refuse(fault: string): never {
    throw new BadType(`${this.what} cannot be passed to PHP: it ${fault}`);
  }

  /** Returns the place of the `size` bytes after the tag. It may replace `bytes`. */
  private start(tag: number, size: number): number {
    const end = this.size + 1 + size;
    if (end > this.bytes.length) {
      if (end > MAX_VALUE_BYTES) this.refuse(`is larger than ${MAX_VALUE_BYTES >> 20} MB`);
      const larger = Buffer.allocUnsafe(Math.min(MAX_VALUE_BYTES, Math.max(end, 2 * this.bytes.length)));
      this.bytes.copy(larger, 0, 0, this.size);
      this.bytes = larger;
    }
    this.bytes[this.size] = tag;
    this.size = end;
    return end - size;
  }

  private counted(tag: number, count: number, size: number): number {
    const at = this.start(tag, 4 + size);
    return this.bytes.writeUInt32LE(count, at);
  }

  private text(text: string | Uint8Array): void {
    const size = Buffer.byteLength(text);
    const at = this.counted(Tag.string, size, size);
    if (typeof text === 'string') this.bytes.write(text, at);
    else this.bytes.set(text, at);
  }

  private number(number: number, isFloat: boolean): void {
    const isInt = !isFloat && Number.isSafeInteger(number) && !Object.is(number, -0);
    const at = this.start(isInt ? Tag.int : Tag.float, 8);
    if (isInt) this.bytes.writeInt32LE(Math.floor(number / 2 ** 32), this.bytes.writeUInt32LE(number >>> 0, at));
    else this.bytes.writeDoubleLE(number, at);
  }

  private bigint(number: bigint): void {
    if (!fitsInt(number)) this.refuse('holds an integer of more than 64 bits');
    const at = this.start(Tag.int, 8);
    this.bytes.writeBigInt64LE(number, at);
  }

  private object(object: object): void {
    const prototype: unknown = Object.getPrototypeOf(object);
    const isPlain = prototype === null || Object.getPrototypeOf(prototype) === null;
    const held = isPlain ? undefined : this.objects?.hold(object);
    if (held) {
      this.start(Tag.object, 0);
      this.text(held.className);
      this.number(held.id, false);
    } else if (types.isUint8Array(object)) {
      this.text(object);
    } else if (types.isAnyArrayBuffer(object)) {
      this.text(new Uint8Array(object));
    } else if (types.isNumberObject(object)) {
      this.number(object.valueOf(), true);
    } else {
      // A cycle gets this deep too, so no other value pays for the search.
      if (this.path.length === MAX_DEPTH)
        this.refuse(this.path.includes(object) ? 'contains itself' : `is nested deeper than ${MAX_DEPTH} levels`);
      this.path.push(object);
      this.container(object, isPlain);
      this.path.pop();
    }
  }

  private container(object: object, isPlain: boolean): void {
    const floats = wholeFloats.get(object);
    if (Array.isArray(object) || types.isSet(object)) {
      const items: unknown[] = Array.isArray(object) ? object : [...object];
      const { length } = items;
      this.counted(Tag.list, length, 0);
      for (let i = 0; i < length; i++) this.item(items[i], floats?.get(i));
    } else if ('toJSON' in object && typeof object.toJSON === 'function') {
      this.value(object.toJSON());
    } else if (isPlain || types.isMap(object)) {
      const entries: [unknown, unknown][] = types.isMap(object) ? [...object] : Object.entries(object);
      const seen = isPlain ? undefined : new Set<string>();
      this.counted(Tag.map, entries.length, 0);
      for (const [key, item] of entries) {
        this.key(key, seen);
        this.item(item, floats?.get(key));
      }
    } else {
      this.refuse(`holds an object of class ${object.constructor?.name || '(anonymous)'}`);
    }
  }

  private item(item: unknown, floatBefore: number | undefined): void {
    if (floatBefore !== undefined && item === floatBefore) this.number(item as number, true);
    else this.value(item);
  }

  private key(key: unknown, seen: Set<string> | undefined): void {
    const isBytes = types.isUint8Array(key);
    const isWhole = typeof key === 'bigint' ? fitsInt(key) : Number.isSafeInteger(key);
    if (!isBytes && !isWhole && typeof key !== 'string') this.refuse('has a key that is neither an int nor a string');
    const text = isBytes ? Buffer.from(key).toString('latin1') : String(key);
    const from = this.size;
    if (WHOLE_NUMBER.test(text) && fitsInt(BigInt(text))) this.bigint(BigInt(text));
    else this.text(isBytes ? key : text);
    if (!seen) return;
    const packed = this.bytes.toString('latin1', from, this.size);
    if (seen.has(packed)) this.refuse(`has two keys that are both "${text.slice(0, 100)}" to PHP`);
    seen.add(packed);
  }
}
