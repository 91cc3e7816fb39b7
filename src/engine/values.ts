// How a value crosses to PHP and back. native/bridge/value_format.h describes the bytes.

export const Tag = { null: 0, false: 1, true: 2, int: 3, float: 4, string: 5, list: 6, map: 7, object: 8 } as const;

export const MAX_DEPTH = 512;
export const MAX_VALUE_BYTES = 64 << 20;

/**
 * JavaScript cannot tell 2.0 from 2. So for each array from PHP, this has the places that held a whole float, and
 * a number that is still in its place goes back as one.
 */
export const wholeFloats = new WeakMap<object, Map<unknown, number>>();

/** The JavaScript objects that PHP objects stand for. Both throw BadType. */
export interface ObjectCodec {
  find(className: string, id: number): object;
  /** Undefined if its class is not declared. */
  hold(object: object): { className: string; id: number } | undefined;
}
