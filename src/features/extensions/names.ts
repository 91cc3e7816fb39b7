import { BadValue } from '../../base/errors.js';

const KEYWORDS = new Set(
  `abstract and array as break callable case catch class clone const continue declare default die do echo else elseif
  empty enddeclare endfor endforeach endif endswitch endwhile eval exit extends final finally fn for foreach function
  global goto if implements include include_once instanceof insteadof interface isset list match namespace new or print
  private protected public readonly require require_once return static switch throw trait try unset use var while xor
  yield __class__ __dir__ __file__ __function__ __halt_compiler __line__ __method__ __namespace__ __trait__`.split(
    /\s+/,
  ),
);
const RESERVED = {
  function: /^$/,
  constant: /^(null|true|false|__compiler_halt_offset__)$/i,
  class: /^(null|true|false|bool|int|float|string|mixed|void|never|iterable|object|self|parent)$/i,
};
const QUALIFIED = /^[A-Za-z_]\w*(\\[A-Za-z_]\w*)*$/;

export type NameKind = keyof typeof RESERVED;

/** As PHP would resolve it in `namespace`. */
export function qualify(name: string, namespace: string): string {
  return name.startsWith('\\') || namespace === '' ? name.replace(/^\\/, '') : `${namespace}\\${name}`;
}

export function splitName(name: string): [namespace: string, own: string] {
  const end = name.lastIndexOf('\\');
  return [name.slice(0, Math.max(end, 0)), name.slice(end + 1)];
}

/** The full name for something that is being declared. Throws BadValue. */
export function declaredName(kind: NameKind, name: string, namespace: string): string {
  const full = qualify(name, namespace);
  if (!QUALIFIED.test(full))
    throw new BadValue('a name may have ASCII letters, digits and _, and a \\ after each part of its namespace');
  const [, own] = splitName(full);
  if (KEYWORDS.has(own.toLowerCase()) || RESERVED[kind].test(own)) throw new BadValue(`PHP reserves the name ${own}`);
  return full;
}

/** Equal for names that are the same to PHP. */
export function nameKey(kind: NameKind | 'extension', name: string): string {
  const [namespace, own] = splitName(name);
  return `${kind} ${namespace.toLowerCase()}\\${kind === 'constant' ? own : own.toLowerCase()}`;
}
