import { resolve } from 'node:path';
import type { Context, DirectiveReader, Readers } from './context.js';
import { extensionOf, wordsOf } from './syntax.js';

/** Hosts name PHP's handler in many ways, such as application/x-httpd-ea-php81. */
const IS_PHP = /php(?!-source)|fcgi|fastcgi|lsapi/i;
/** That is meant for what scripts print, and not to stop them. */
const IS_PAGE = /^text\/html\b/i;
const NAMES_A_SCRIPT = /^auto_(prepend|append)_file$/;
const NAMES_A_PLACE = /^(error_log|mail\.log|include_path|session\.save_path|soap\.wsdl_cache_dir)$/;

type ByExtension = 'types' | 'charsets' | 'encodings' | 'asPhp';

function setAll(table: ByExtension, extensions: string[], value: string | false, { set: { tables } }: Context): void {
  tables[table] ??= {};
  for (const word of extensions) tables[table][extensionOf(word)] = value;
}

const adding =
  (table: ByExtension): DirectiveReader =>
  (text, context) => {
    const [value, ...extensions] = wordsOf(text);
    if (!value || extensions.length === 0) throw new Error('it takes a value and extensions');
    setAll(table, extensions, value, context);
  };
const removing =
  (table: ByExtension): DirectiveReader =>
  (text, context) =>
    setAll(table, wordsOf(text), false, context);

/** With no `handler`, it is removed. */
function setHandler(handler: string | undefined, extensions: string[], context: Context): void {
  const isPhp = handler !== undefined && IS_PHP.test(handler);
  const others = extensions.map(extensionOf).filter((one) => one !== '.php');
  if (others.length < extensions.length) context.set.settings.handlerOff = !isPhp && context.origin;
  setAll('asPhp', others, isPhp && context.origin, context);
  // The others are never sent, and hosts list them as a matter of course.
  const sent = others.find((one) => !/^\.(ph|inc$)/.test(one));
  if (isPhp && sent) context.warn(`${sent} files are not run: only .php files are`);
}

export const mimeReaders: Readers = {
  addtype(text, context) {
    const [type, ...extensions] = wordsOf(text);
    if (!type || extensions.length === 0) throw new Error('it takes a type and extensions');
    if (!IS_PAGE.test(type)) setHandler(type, extensions, context);
    if (IS_PHP.test(type)) return;
    setAll('types', extensions, type.toLowerCase(), context);
    if (!extensions.map(extensionOf).includes('.php')) context.needsAll();
  },

  removetype(text, context) {
    setHandler(undefined, wordsOf(text), context);
    setAll('types', wordsOf(text), false, context);
  },

  addhandler(text, context) {
    const [handler, ...extensions] = wordsOf(text);
    if (!handler || extensions.length === 0) throw new Error('it takes a handler and extensions');
    setHandler(handler, extensions, context);
  },

  removehandler: (text, context) => setHandler(undefined, wordsOf(text), context),

  sethandler(text, { set, origin }) {
    set.settings.handlerOff = !IS_PHP.test(text) && origin;
  },

  forcetype(text, { set, origin }) {
    const [type = 'none'] = wordsOf(text.toLowerCase());
    const isType = type !== 'none' && !IS_PHP.test(type);
    set.settings.forcedType = isType && type;
    if (type !== 'none' && !IS_PAGE.test(type)) set.settings.handlerOff = isType && origin;
  },

  addcharset: adding('charsets'),
  removecharset: removing('charsets'),
  addencoding: adding('encodings'),
  removeencoding: removing('encodings'),

  adddefaultcharset(text, { set }) {
    const [charset = 'off'] = wordsOf(text);
    set.settings.defaultCharset = /^on$/i.test(charset) ? 'iso-8859-1' : !/^off$/i.test(charset) && charset;
  },

  php_value: (text, context) => setIni(text, false, context),
  php_flag: (text, context) => setIni(text, true, context),
  php_admin_value: adminOnly,
  php_admin_flag: adminOnly,
};

export function switchesEngineOff(text: string): boolean {
  const [name, value = ''] = wordsOf(text);
  return name?.toLowerCase() === 'engine' && !/^(on|1|true|yes)$/i.test(value);
}

function adminOnly(text: string, context: Context): void {
  if (switchesEngineOff(text)) context.set.settings.engineOff = context.origin;
  else context.warn('php_admin_value and php_admin_flag are not for an .htaccess. Use php.ini');
}

function setIni(text: string, isFlag: boolean, context: Context): void {
  const [name, given] = wordsOf(text);
  if (!name || given === undefined) throw new Error('it takes a name and a value');
  const { settings, tables } = context.set;
  if (name.toLowerCase() === 'engine') {
    settings.engineOff = switchesEngineOff(text) && context.origin;
    return;
  }
  const value = isFlag
    ? String(Number(/^(on|1)$/i.test(given)))
    : /^none$/i.test(given)
      ? ''
      : placed(name, given, context);
  if (value === undefined) return;
  tables.ini ??= {};
  tables.ini[name] = value;
  context.needsAll();
}

/** Undefined, with a warning, if it would run what is no .php file, write one, or lead out of the root. */
function placed(name: string, value: string, { root, folder, warn }: Context): string | undefined {
  const isScript = NAMES_A_SCRIPT.test(name);
  if (value === '' || (!isScript && !NAMES_A_PLACE.test(name))) return value;
  const paths = (name === 'include_path' ? value.split(':') : [value]).map((one) =>
    one === '.' ? one : resolve(root + folder, one),
  );
  const isInside = paths.every((path) => path === '.' || `${path}/`.startsWith(`${root}/`)) && !/[;]|:\/\//.test(value);
  if (isInside && paths.every((path) => path.endsWith('.php') === isScript)) return paths.join(':');
  warn(
    `${name} may only name ${isScript ? 'a .php file' : 'a place, and no .php file,'} inside the document root. Set it in php.ini`,
  );
  return undefined;
}
