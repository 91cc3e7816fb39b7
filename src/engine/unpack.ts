import { isUtf8 } from 'node:buffer';
import { BadType } from '../base/errors.js';
import { type ObjectCodec, Tag, wholeFloats } from './values.js';

/** The result keeps nothing of `bytes`. */
export function unpack(bytes: Buffer, objects?: ObjectCodec): unknown {
  return new Unpacker(bytes, objects).value();
}

class Unpacker {
  private at = 0;

  constructor(
    private readonly bytes: Buffer,
    private readonly objects: ObjectCodec | undefined,
  ) {}

  value(): unknown {
    const { bytes } = this;
    switch (bytes[this.at++]) {
      case Tag.false:
        return false;
      case Tag.true:
        return true;
      case Tag.int: {
        const at = this.advance(8);
        const number = bytes.readInt32LE(at + 4) * 2 ** 32 + bytes.readUInt32LE(at);
        return Number.isSafeInteger(number) ? number : bytes.readBigInt64LE(at);
      }
      case Tag.float:
        return bytes.readDoubleLE(this.advance(8));
      case Tag.string:
        return this.text();
      case Tag.list:
        return this.array(false);
      case Tag.map:
        return this.array(true);
      case Tag.object: {
        const [className, id] = [this.value() as string, this.value() as number];
        if (!this.objects) throw new BadType(`a ${className} cannot be passed here`);
        return this.objects.find(className, id);
      }
      default:
        return null;
    }
  }

  private advance(size: number): number {
    this.at += size;
    return this.at - size;
  }

  private text(): string | Buffer {
    const start = this.advance(this.bytes.readUInt32LE(this.advance(4)));
    const text = this.bytes.toString('utf8', start, this.at);
    if (!text.includes('\ufffd')) return text;
    const bytes = this.bytes.subarray(start, this.at);
    return isUtf8(bytes) ? text : Buffer.from(bytes);
  }

  private array(hasKeys: boolean): object {
    const count = this.bytes.readUInt32LE(this.advance(4));
    const keys: unknown[] = [];
    const items: unknown[] = [];
    let floats: Map<unknown, number> | undefined;
    for (let i = 0; i < count; i++) {
      if (hasKeys) keys.push(this.value());
      const isFloat = this.bytes[this.at] === Tag.float;
      const item = this.value();
      items.push(item);
      if (!isFloat || !Number.isSafeInteger(item)) continue;
      floats ??= new Map();
      floats.set(hasKeys ? keys[i] : i, item as number);
    }
    const array = hasKeys ? mapOf(keys, items) : items;
    if (floats) wholeFloats.set(array, floats);
    return array;
  }
}

/** An object would sort whole-number keys, and has no binary ones. */
function mapOf(keys: unknown[], items: unknown[]): object {
  const entries = keys.map((key, i): [unknown, unknown] => [key, items[i]]);
  return keys.every((key) => typeof key === 'string') ? Object.fromEntries(entries) : new Map(entries);
}
