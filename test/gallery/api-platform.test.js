import { deepEqual, equal, match, ok } from 'node:assert/strict';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { apiPlatform } from '../../dist/scripts/lib/gallery.js';
import { projectDir } from '../support/files.js';
import { openSite, PASSWORD, TEXT } from './support.js';
import { newVisitor } from './visitor.js';

const LOGIN = { authorization: `Basic ${Buffer.from(`admin:${PASSWORD}`).toString('base64')}` };

let site, client;

before(async () => {
  site = await openSite([await apiPlatform(), join(projectDir, 'test/gallery/api-platform')], {
    '.env': `APP_ENV=prod\nAPP_SECRET=not-to-be-seen\nADMIN_PASSWORD='${PASSWORD}'\n`,
  });
  client = newVisitor(site);
});
after(() => site?.stop());

async function call(method, path, data, headers = LOGIN) {
  const type = method === 'PATCH' ? 'application/merge-patch+json' : 'application/ld+json';
  const { status, text } = await client.request(path, {
    method,
    body: JSON.stringify(data),
    headers: { accept: 'application/ld+json', 'content-type': type, ...headers },
  });
  return { status, body: text && JSON.parse(text) };
}

test('API Platform: the console makes the schema and installs the assets', async () => {
  match(await site.ephpm('php', 'bin/console', 'doctrine:schema:create'), /schema created successfully/);
  match(await site.ephpm('php', 'bin/console', 'assets:install'), /successfully installed/);
});

test('API Platform: the documentation loads, as a page and as OpenAPI', async () => {
  const assets = await client.loadAssets(await client.get('/api/docs', { headers: { accept: 'text/html' } }));
  ok(assets.some((path) => path.includes('swagger-ui')));
  const openApi = await client.get('/api/docs.jsonopenapi', { headers: { accept: '*/*' } });
  deepEqual(Object.keys(JSON.parse(openApi.text).paths), ['/api/dishes', '/api/dishes/{id}']);
});

test('API Platform: writing needs the password, and valid data', async () => {
  equal((await call('POST', '/api/dishes', { name: TEXT }, {})).status, 401);
  const { status, body } = await call('POST', '/api/dishes', { name: '' });
  deepEqual([status, body.violations[0].propertyPath], [422, 'name']);
});

test('API Platform: a resource is created, changed, listed and deleted', async () => {
  const created = await call('POST', '/api/dishes', { name: 'Soup' });
  deepEqual([created.status, created.body['@id']], [201, '/api/dishes/1']);
  equal((await call('PATCH', '/api/dishes/1', { name: TEXT })).status, 200);
  const { body } = await call('GET', '/api/dishes', undefined, {});
  deepEqual(
    body.member.map(({ name }) => name),
    [TEXT],
  );
  equal((await call('DELETE', '/api/dishes/1')).status, 204);
  equal((await call('GET', '/api/dishes/1')).status, 404);
});

test('API Platform: the secrets, the database and the cache are outside the document root', () =>
  site.refuses(
    ['.env', 'config/packages/app.yaml', 'var/data.db', site.find('var/cache', /Container\.php$/), 'composer.json'],
    404,
  ));

test('API Platform: nothing was logged as a warning or an error', async () => deepEqual(await site.complaints(), []));
