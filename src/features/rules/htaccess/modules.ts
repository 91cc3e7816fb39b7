// The Apache that an .htaccess is told it runs on: 2.4, with the modules whose directives ephpm follows.
import { Pattern } from '../pattern.js';
import { wordsOf } from './syntax.js';

const MODULES =
  'core access_compat alias auth_basic authn_core authn_file authz_core authz_groupfile authz_host authz_user dir env expires headers mime php rewrite setenvif ssl version'.split(
    ' ',
  );
const VERSION = [2, 4, 62];

/** For the sections that are decided as the file is read. Throws for any other. `section` is in lower case. */
export function holdsAtStart(section: string, text: string): boolean {
  const isNegated = text.startsWith('!');
  const words = wordsOf(text.slice(Number(isNegated)));
  if (section === 'ifversion') return isVersion(words) !== isNegated;
  if (section === 'ifdefine') return isNegated;
  if (section !== 'ifmodule') throw new Error('ephpm does not know it');
  const [, bySource, byIdentifier] = /^(?:(?:mod_)?(\w+)\.c|(\w+)_module)$/.exec(words[0] ?? '') ?? [];
  return MODULES.includes(bySource ?? byIdentifier ?? '') !== isNegated;
}

function isVersion(words: string[]): boolean {
  const [operator = '=', wanted = ''] = words.length === 1 ? ['=', ...words] : words;
  if (operator === '~' || wanted.startsWith('/'))
    return new Pattern(wanted.replace(/^\/|\/$/g, '')).test(VERSION.join('.'));
  if (!/^([<>]=?|==?)$/.test(operator) || !/^\d+(\.\d+){0,2}$/.test(wanted))
    throw new Error('it takes a comparison, such as >= 2.4');
  const numbers = wanted.split('.').map(Number);
  const order = VERSION.map((own, i) => own - (numbers[i] ?? 0)).find((difference) => difference !== 0) ?? 0;
  return operator.includes(order === 0 ? '=' : order < 0 ? '<' : '>');
}
