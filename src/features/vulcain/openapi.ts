// Reads the Link objects of an OpenAPI 3 file.
import { basename } from 'node:path';
import { parse as parseYaml, YAMLParseError } from 'yaml';
import { ConfigError, errorMessage } from '../../base/errors.js';
import { readText } from '../../config/text-file.js';
import { isTable } from '../../config/values.js';
import { MAX_OPENAPI_BYTES } from './limits.js';
import { decoded, type Link, type Operation, type Part, VARIABLE } from './link-map.js';
import { parsePointer } from './pointer.js';

type Table = Record<string, unknown>;

interface Described extends Omit<Operation, 'links'> {
  source: Table;
}

const METHODS = ['get', 'put', 'post', 'delete', 'patch', 'options', 'head', 'trace', 'query'];
const MAX_REFERENCES = 32;

const tableOf = (value: unknown): Table => (isTable(value) ? value : {});

/** Throws a ConfigError that names the file. */
export function readOperations(file: string): Operation[] {
  return new Description(file, parse(readText(file, file, MAX_OPENAPI_BYTES), file)).operations();
}

function parse(text: string, file: string): Table {
  let root: unknown;
  try {
    root = JSON.parse(text);
  } catch {
    // YAML's parser is far slower, and tells the line of a fault in JSON too.
    try {
      root = parseYaml(text, { merge: true, maxAliasCount: 10_000, logLevel: 'error' });
    } catch (error) {
      const line = error instanceof YAMLParseError ? `:${error.linePos?.[0].line ?? 1}` : '';
      throw new ConfigError(`${file}${line}: ${errorMessage(error).replace(/ at line \d.*/s, '')}.`);
    }
  }
  if (isTable(root) && /^3(\.|$)/.test(String(root.openapi)) && isTable(root.paths)) return root;
  throw new ConfigError(`${file} is not an OpenAPI 3 description: it needs "openapi: 3.x" and "paths".`);
}

class Description {
  private readonly described: Described[];

  constructor(
    private readonly file: string,
    private readonly root: Table,
  ) {
    const paths = Object.entries(tableOf(root.paths)).filter(([path]) => path.startsWith('/'));
    this.described = paths.flatMap(([path, value]) => {
      const item = this.follow(value, path);
      return METHODS.filter((method) => isTable(item[method])).map((method) => {
        const source = tableOf(item[method]);
        return {
          method: method.toUpperCase(),
          path,
          bases: basesOf(source.servers ?? item.servers ?? root.servers),
          source,
        };
      });
    });
  }

  /** Those without links too, since /books/new must not be taken for /books/{id}. */
  operations(): Operation[] {
    return this.described.map(({ source, ...operation }) => {
      const where = `${operation.method} ${operation.path}`;
      const responses = Object.entries(tableOf(source.responses)).filter(([code]) => /^(2..|default)$/.test(code));
      const links = responses.map(([code, response]) => {
        const named = Object.entries(tableOf(this.follow(response, where).links));
        return [
          code.toUpperCase(),
          named.flatMap(([name, link]) => this.linkOf(link, `the link ${name} of ${where}`) ?? []),
        ];
      });
      return { ...operation, links: Object.fromEntries(links) };
    });
  }

  /** Undefined for one that cannot be preloaded. */
  private linkOf(value: unknown, where: string): Link | undefined {
    const link = this.follow(value, where);
    const target = this.targetOf(link, where);
    if (target?.method !== 'GET') return undefined;
    const variables = Array.from(target.path.matchAll(VARIABLE), ([, name = '']) => name);
    const parameters: Link['parameters'] = [];
    for (const [given, expression] of Object.entries(tableOf(link.parameters))) {
      const [, place, name = ''] = /^(?:(path|query|header|cookie)\.)?(.*)/s.exec(given) ?? [];
      const isInPath = place ? place === 'path' : variables.includes(name);
      if (!isInPath && (place ?? this.placeOf(name, target)) !== 'query') continue;
      const parts = this.partsOf(String(expression), where);
      if (!parts) return undefined;
      parameters.push({ name, isInPath, parts });
    }
    if (!variables.every((name) => parameters.some((one) => one.isInPath && one.name === name))) return undefined;
    return { path: target.path, bases: link.server ? [urlOf(link.server)] : target.bases, parameters };
  }

  /** Undefined if it is in another file, and so of another API. */
  private targetOf({ operationId, operationRef: reference }: Table, where: string): Described | undefined {
    const id = operationId ?? undefined;
    if (id === undefined && typeof reference !== 'string') this.fail(where, 'it has no operationId or operationRef');
    if (id === undefined && !this.isLocal(String(reference))) return undefined;
    const meant = id === undefined && this.lookUp(String(reference), where);
    const target = this.described.find(({ source }) => (meant ? source === meant : source.operationId === id));
    return target ?? this.fail(where, `there is no operation ${String(id ?? reference)}`);
  }

  private placeOf(name: string, { path, source }: Described): unknown {
    const declared = [source.parameters, this.follow(tableOf(this.root.paths)[path], path).parameters].flat();
    return declared.map((one) => this.follow(one, path)).find((one) => one.name === name)?.in ?? 'query';
  }

  /** Undefined if it has an expression that is not supported. */
  private partsOf(value: string, where: string): Part[] | undefined {
    const pieces = value.startsWith('$') ? ['', value] : value.split(/\{(\$[^{}]+)\}/);
    const parts = pieces.map((piece, i): Part | undefined => {
      if (i % 2 === 0) return { text: piece };
      const [, kind, rest = ''] = /^\$(response\.body#|request\.path\.|request\.query\.)(.*)/s.exec(piece) ?? [];
      if (kind !== 'response.body#')
        return kind ? (kind.includes('path') ? { path: rest } : { query: rest }) : undefined;
      return { body: parsePointer(rest) ?? this.fail(where, `${rest} is not a JSON Pointer, such as /author`) };
    });
    return parts.includes(undefined) ? undefined : (parts as Part[]);
  }

  private follow(value: unknown, where: string): Table {
    let table = tableOf(value);
    for (let hops = 0; typeof table.$ref === 'string'; hops++) {
      if (!this.isLocal(table.$ref)) this.fail(where, `${table.$ref} is in another file. Bundle them into one`);
      if (hops === MAX_REFERENCES) this.fail(where, `${table.$ref} refers to itself`);
      table = this.lookUp(table.$ref, where, false);
    }
    return table;
  }

  private isLocal(reference: string): boolean {
    return ['', basename(this.file)].includes(reference.replace(/^\.\/|#.*/gs, ''));
  }

  private lookUp(reference: string, where: string, followsPaths = true): Table {
    const steps = parsePointer(decoded(reference.replace(/^[^#]*#/, '')) ?? '-');
    let value: unknown = steps && this.root;
    for (const step of steps ?? []) {
      const table = Array.isArray(value) ? { ...value } : followsPaths ? this.follow(value, where) : tableOf(value);
      value = (table as Table)[step ?? '*'];
    }
    return isTable(value) ? value : this.fail(where, `${reference} leads nowhere`);
  }

  private fail(where: string, cause: string): never {
    throw new ConfigError(`${this.file}: in ${where}, ${cause}.`);
  }
}

/** With its variables at their defaults, and no final slash. */
function urlOf(server: unknown): string {
  const { url = '', variables } = tableOf(server);
  const fill = (_: string, name: string): string => String(tableOf(tableOf(variables)[name]).default ?? '');
  return String(url).replace(VARIABLE, fill).replace(/\/$/, '');
}

/** Only their paths, since one file serves for every host that the API runs on. The root is tried too. */
function basesOf(servers: unknown): string[] {
  const paths = (Array.isArray(servers) ? servers : []).map((one) =>
    urlOf(one)
      .replace(/^(?:\w*:)?\/\/[^/]*|^\.(?=\/|$)/, '')
      .replace(/^(?=[^/])/, '/'),
  );
  return [...new Set([...paths, ''])];
}
