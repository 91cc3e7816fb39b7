// Selectors on documents, without a server.
import { deepEqual, equal, ok, throws } from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { selectorsOf, withoutDirectives } from '../../../dist/src/features/vulcain/directives.js';
import { LinkMap } from '../../../dist/src/features/vulcain/link-map.js';
import { readOperations } from '../../../dist/src/features/vulcain/openapi.js';
import { Transformation } from '../../../dist/src/features/vulcain/transformation.js';
import { Head } from '../../../dist/src/http/head.js';
import { tempDir } from '../../support/files.js';
import { seeded } from '../../support/wire.js';
import { linksOf } from './support.js';

function shape(body, headers, url = '/a/b', links = undefined) {
  const [req, head] = [{ method: 'GET', url, headers }, new Head(200)];
  const options = { max_pushes: 0, max_body_size: 2 << 20, links };
  const bytes = Buffer.from(typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body));
  const sent =
    new Transformation(options, selectorsOf(req), { req }, new URL(url, 'https://h'), false).apply(head, bytes) ??
    bytes;
  return { sent, text: String(sent), links: linksOf({ headers: { link: head.get('link') } }) };
}

test('what Fields keeps', () => {
  const odd = '{"*":1,"a/b":2,"~":3,"~2":4,"":5,"caf\\u00e9":6,"é":7,"__proto__":8}';
  for (const [body, fields, expected] of [
    [
      '{"9":1,"b":18446744073709551615,"1":1.10,"c":-0e+5,"d":0}',
      '"/c","/1","/b","/9"',
      '{"9":1,"b":18446744073709551615,"1":1.10,"c":-0e+5}',
    ],
    [' { "a" : [ 1 , "\\/\\"]" ] ,\n"b" : 2 , "a" : { } } ', '"/a"', '{"a":[ 1 , "\\/\\"]" ],"a":{ }}'],
    [odd, '"/~2"', '{"*":1}'],
    [odd, '"/a~1b", "/~0", "/~02", "/"', '{"a/b":2,"~":3,"~2":4,"":5}'],
    [odd, '%"/caf%c3%a9", %"/%c3%a9", "/__proto__"', '{"caf\\u00e9":6,"é":7,"__proto__":8}'],
    ['[{"a":1,"b":2},{"a":3,"b":4,"c":5}]', '"/*/a", "/1/b"', '[{"a":1},{"a":3,"b":4}]'],
    ['[1,2,3,4]', '"/2", "/01", "/-"', '[null,null,3]'],
    ['{"a":null,"b":{"x":1},"c":1}', '"/a/name", "/b/name", "/d"', '{"a":null,"b":{}}'],
    ['{"a":{"x":1,"y":2},"b":1}', '"/a/x", "/a";rel=x', '{"a":{"x":1,"y":2}}'],
    ['{"a":1,"b":2}', '"b", "/~3", 5, a, ("/b"), "/a"', '{"a":1}'],
    ['"text"', '"/a"', '"text"'],
  ])
    equal(shape(body, { fields }).text, expected, fields);
  const latin1 = (text) => Buffer.from(text, 'latin1');
  deepEqual(shape(latin1('{"a":"\xe9\xa0","b":1}'), { fields: '"/a"' }).sent, latin1('{"a":"\xe9\xa0"}'));
});

test('Fields that is malformed or over a limit drops nothing, and Preload keeps what is within it', () => {
  const [body, list] = ['{"a": "/x", "b": "/y"}', (count) => Array(count).fill('"/a"').join()];
  const deep = (steps) => `"/a", "${'/b'.repeat(steps)}"`;
  for (const fields of ['', '""', '/a', '"/a', '"a"', '"/a",', '"/é"', list(65), deep(33), `"/${'a'.repeat(4096)}"`])
    equal(shape(body, { fields }).text, body, fields);
  deepEqual(
    [list(64), deep(32)].map((fields) => shape(body, { fields }).text),
    ['{"a":"/x"}', '{"a":"/x","b":"/y"}'],
  );
  for (const preload of [`${list(64)},"/b"`, deep(33)]) deepEqual(shape(body, { preload }).links, ['/x']);
  equal(
    withoutDirectives('/a?fields=id,title&fields[a]="/b"&preload=%22%2Fa%22&x=%zz'),
    '/a?fields=id,title&fields[a]="/b"&x=%zz',
  );
});

test('links carry the rest of a query, and no other value changes', () => {
  const asked = (body, query, headers = {}) => shape(body, headers, `/a/b?${query}`);
  const name = 'fields=%22%2Fname%22';
  deepEqual(
    JSON.parse(asked(['/x?p=1#f', 'https://h/é', 'https://other/x', '1984', 'a b/c', 5], 'fields="/*/name"').text),
    [`/x?p=1&${name}#f`, `https://h/é?${name}`, ...['https://other/x', '1984', 'a b/c', 5]],
  );
  equal(
    asked('{"a": "/x", "b": "\\/y"}', 'preload="/a/*/c";rel=r&preload="/b"').text,
    '{"a": "/x?preload=%22%2F%2A%2Fc%22%3Brel%3Dr", "b": "\\/y"}',
  );
  equal(asked({ a: '/x' }, 'preload="/a"', { fields: '"/a/name"' }).text, '{"a":"/x"}');

  const plain = JSON.stringify(['N/A', 'image/png', '12/31/2020', '???']);
  equal(asked(plain, 'fields="/*/name"&preload="/*/a"').text, plain);
  deepEqual(JSON.parse(asked(['../x', '?p=2'], 'fields="/*/name"').text), [`../x?${name}`, `?p=2&${name}`]);
  deepEqual(asked([`/x?${name}`], '', { preload: '"/*"' }).links, [`/x?${name}`]);
  deepEqual(asked(['/x'], `preload=${encodeURIComponent('%"/*/%0a", "/*/a"')}`).links, ['/x?preload=%22%2Fa%22']);

  const [twice, both] = [{ a: '/x', b: '/x' }, '/x?fields=%22%2Fname%22%2C+%22%2Fborn%22'];
  const merged = asked(twice, 'preload="/a","/b"&fields="/a/name","/b/born"');
  deepEqual([merged.links, JSON.parse(merged.text)], [[both], { a: both, b: both }]);
  deepEqual(asked(twice, 'preload="/a","/b"&fields="/a/name","/b"').links, ['/x']);
  deepEqual(asked({ self: '/a/b', date: '1/2', deep: [{ a: '/x' }] }, 'preload=""').links, ['/x']);
});

test('a document cannot be made to grow or to recurse without bound', () => {
  const many = JSON.stringify(Array(100_000).fill('/x'));
  const { text } = shape(many, {}, `/a?preload="/*/${'y'.repeat(4000)}"`);
  ok(text.length > many.length && text.length < many.length + (2 << 20) + 10_000);
  for (const slashes of [2040, 20_000])
    deepEqual(shape(['some/relative/link'], { preload: '"/*"' }, `/a${'/'.repeat(slashes)}b`).links, []);
  const nested = `{"a":${'['.repeat(100_000)}"/x"${']'.repeat(100_000)}}`;
  deepEqual(shape(nested, { preload: '""', fields: '"/a/*/*"' }), {
    sent: Buffer.from(nested),
    text: nested,
    links: [],
  });
});

test('random selectors on random documents keep what a plain model keeps', () => {
  const random = seeded(Number(process.env.SEED ?? 1));
  const pick = (list) => list[random(list.length)];
  const KEYS = ['a', 'b', '0', '1', '*', '~/', '', '"\\'];
  const some = (make) => Array.from({ length: random(4) }, make);
  const value = (depth) =>
    [
      () => pick([null, true, -1.5e-7, '', 'é}]', '\\"', ', \\']),
      () => some(() => value(depth + 1)),
      () => Object.fromEntries(some(() => [pick(KEYS), value(depth + 1)])),
    ][depth > 3 ? 0 : random(3)]();
  const model = (given, selectors) => {
    if (given === null || typeof given !== 'object' || selectors.some((steps) => steps.length === 0)) return given;
    const kept = Object.entries(given).flatMap(([key, inner]) => {
      const rests = selectors.filter(([step]) => step === null || step === key).map((steps) => steps.slice(1));
      return rests.length > 0 ? [[key, model(inner, rests)]] : [];
    });
    return Object.assign(Array.isArray(given) ? [] : {}, Object.fromEntries(kept));
  };
  const written = (step) => `/${step?.replaceAll('~', '~0').replaceAll('/', '~1').replaceAll('*', '~2') ?? '*'}`;
  let changed = 0;
  for (let round = 0; round < 5000; round++) {
    const [document, step] = [value(0), () => pick([null, null, ...KEYS])];
    const selectors = [[step(), ...some(step)], ...some(() => [step(), ...some(step)])];
    const fields = selectors.map((steps) => JSON.stringify(steps.map(written).join(''))).join();
    const kept = JSON.stringify(JSON.parse(shape(JSON.stringify(document, null, random(2)), { fields }).text));
    equal(kept, JSON.stringify(model(document, selectors)), `${fields} on ${JSON.stringify(document)}`);
    changed += kept !== JSON.stringify(document);
  }
  ok(changed > 1000);
});

const read = (text, name = 'api.json') => readOperations(join(tempDir({ [name]: text }), name));
const describing = (link, more = {}) =>
  JSON.stringify({
    openapi: '3.1.0',
    paths: {
      '/shops/{shop}/list': { get: { responses: { 200: { links: { one: link } }, 404: { $ref: 'errors.yaml' } } } },
      '/shops/new/list': { get: {} },
      '/shops/{shop}/items/{id}': {
        parameters: [{ name: 'token', in: 'header' }],
        get: { operationId: 'item' },
        delete: { operationId: 'remove' },
      },
    },
    ...more,
  });

test("OpenAPI's expressions", () => {
  const body = {
    page: 2,
    rows: [{ id: 'a /b?é', shop: 7 }, { id: '..', shop: 7 }, { id: null }, { id: 1.5, shop: 8 }],
  };
  const id = '$response.body#/rows/*/id';
  const linksBy = (link, url = '/shops/s%201/list?lang=fr', more = {}) =>
    shape(body, { preload: '"/rows/*/id"' }, url, new LinkMap(read(describing(link, more)))).links;
  const item = (parameters) => ({ operationId: 'item', parameters: { shop: 'x', id, ...parameters } });
  const both = ['/shops/x/items/a%20%2Fb%3F%C3%A9', '/shops/x/items/1.5'];
  deepEqual(linksBy(item()), both);
  deepEqual(linksBy(item({ shop: '$response.body#/rows/*/shop' })), [both[0].replace('x', 7), both[1].replace('x', 8)]);
  const mixed = item({
    shop: '$request.path.shop',
    l: '$request.query.lang',
    none: '$request.query.x',
    p: 'p{$response.body#/page}',
    token: '$url',
  });
  equal(linksBy(mixed)[1], '/shops/s%201/items/1.5?l=fr&p=p2');
  const byReference = (file) => ({
    parameters: item().parameters,
    operationRef: `${file}#/paths/~1shops~1{shop}~1items~1{id}/get`,
  });
  deepEqual(linksBy(byReference('./api.json')), both);
  equal(
    linksBy(item(), '/v2/shops/1/list/', { servers: [{ url: '/v1' }, { url: 'https://a.example/v2/' }] })[1],
    `/v2${both[1]}`,
  );
  deepEqual(linksBy(item(), '/shops/new/list'), []);
  for (const link of [
    byReference('https://example.com/other.json'),
    { ...item(), operationId: 'remove' },
    { ...item(), server: { url: 'https://example.com' } },
    item({ shop: '$request.header.shop' }),
    item({ shop: undefined }),
  ])
    deepEqual(linksBy(link), []);
});

test('an id stands for the links that need the least else', () => {
  const [shop, id] = ['shop', 'item'].map((key) => `$response.body#/${key}`);
  const links = Object.fromEntries(
    Object.entries({ item: { shop, id }, shop: { shop }, hours: { shop }, exists: { shop } }).map(
      ([operationId, parameters]) => [operationId, { operationId, parameters }],
    ),
  );
  const paths = {
    '/order': { get: { responses: { 200: { links } } } },
    '/s/{shop}': { get: { operationId: 'shop' }, head: { operationId: 'exists' } },
    '/s/{shop}/hours': { get: { operationId: 'hours' } },
    '/s/{shop}/{id}': { get: { operationId: 'item' } },
  };
  const map = new LinkMap(read(JSON.stringify({ openapi: '3.1.0', paths })));
  const linksBy = (preload) => shape({ shop: 7, item: 3 }, { preload }, '/order', map).links;
  deepEqual(['"/shop"', '"/item"'].map(linksBy), [['/s/7', '/s/7/hours'], ['/s/7/3']]);
});

test('a faulty OpenAPI file is refused with its cause', () => {
  const loop = { components: { links: { a: { $ref: '#/components/links/a' } } } };
  for (const [text, cause] of [
    ['openapi: 3.0.0\npaths:\n  a: [\n b', /api\.json:\d: /],
    ['{"swagger": "2.0", "paths": {}}', /not an OpenAPI 3 description/],
    ['', /not an OpenAPI 3 description/],
    [describing({}), /link one of GET \/shops\/\{shop\}\/list, it has no operationId/],
    [describing({ operationId: null }), /it has no operationId/],
    [describing({ operationRef: '#/paths/~1x/get' }), /leads nowhere/],
    [describing({ $ref: 'links.yaml#/a' }), /in another file/],
    [describing({ $ref: '#/components/links/a' }, loop), /refers to itself/],
    [describing({ operationId: 'item', parameters: { id: '$response.body#id' } }), /id is not a JSON Pointer/],
  ])
    throws(() => read(text), cause);
});
