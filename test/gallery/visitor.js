// A browser without scripts: it keeps cookies, follows redirects and submits forms, and never leaves its site.
import { equal, ok } from 'node:assert/strict';

const ENTITIES = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

export const decodeHtml = (html) =>
  html.replace(/&(?:#(x?[\da-f]+)|(\w+));/gi, (whole, code, name) =>
    code ? String.fromCodePoint(Number(`0${code}`)) : (ENTITIES[name] ?? whole),
  );

/** The attributes of each element called one of `names`. `content` is the HTML after its opening tag. */
function elements(html, names) {
  const tags = html.matchAll(new RegExp(`<(${names})\\b((?:"[^"]*"|'[^']*'|[^'">])*)>`, 'gi'));
  return [...tags].map(({ 0: whole, 1: tag, 2: inside, index }) => {
    const pairs = [...inside.matchAll(/([\w-]+)(?:\s*=\s*(?:"([^"]*)"|'([^']*)'|(\S+)))?/g)];
    const attributes = pairs.map(([, name, ...values]) => [name.toLowerCase(), decodeHtml(values.join(''))]);
    const [content] = html.slice(index + whole.length).split(`</${tag}>`, 1);
    return { ...Object.fromEntries(attributes), tag, content };
  });
}

/** What a form sends if nothing is changed, without its buttons. */
function defaultsOf(form) {
  const fields = {};
  for (const { tag, name, type, value, checked, disabled, content } of elements(form, 'input|select|textarea')) {
    if (!name || disabled !== undefined || /^(submit|button|reset|file)$/.test(type)) continue;
    if (tag === 'textarea') fields[name] = decodeHtml(content);
    else if (tag === 'select') {
      const options = elements(content, 'option');
      fields[name] = (options.find(({ selected }) => selected !== undefined) ?? options[0])?.value;
    } else if (!/^(checkbox|radio)$/.test(type)) fields[name] = value ?? '';
    else if (checked !== undefined) fields[name] = value ?? 'on';
  }
  return fields;
}

function encode(fields) {
  const entries = Object.entries(fields).filter(([, value]) => value !== undefined);
  if (!entries.some(([, value]) => value instanceof Blob)) return new URLSearchParams(entries);
  const form = new FormData();
  for (const [name, value] of entries) form.append(name, value);
  return form;
}

export function newVisitor({ url: origin }) {
  const cookies = new Map();

  function remember(line) {
    const [, name, value] = /^([^=]*)=([^;]*)/.exec(line);
    const path = /; *path=([^;]*)/i.exec(line)?.[1] ?? '/';
    if (/; *max-age=0/i.test(line)) cookies.delete(`${name} ${path}`);
    else cookies.set(`${name} ${path}`, { path, pair: `${name}=${value}` });
  }

  async function request(address, options = {}, redirects = 0) {
    const url = new URL(address, origin);
    equal(url.origin, origin);
    ok(redirects < 10, `${url} redirects without end`);
    const cookie = [...cookies.values()].flatMap(({ path, pair }) => (url.pathname.startsWith(path) ? pair : []));
    const response = await fetch(url, {
      ...options,
      headers: { accept: 'text/html,*/*', cookie: cookie.join('; '), ...options.headers },
      redirect: 'manual',
    });
    const { status, headers } = response;
    const bytes = Buffer.from(await response.arrayBuffer());
    headers.getSetCookie().forEach(remember);
    if (status >= 300 && headers.has('location'))
      return request(new URL(headers.get('location'), url), status >= 307 ? options : {}, redirects + 1);
    return { url, status, headers, bytes, text: bytes.toString() };
  }

  function succeeded(page) {
    ok(page.status < 300, `${page.url} answered ${page.status}: ${wordsOf(page).slice(0, 2000)}`);
    return page;
  }

  const get = async (address, options) => succeeded(await request(address, options));
  const post = (address, fields, headers) => get(address, { method: 'POST', body: encode(fields), headers });

  return {
    request,
    get,
    post,

    /** Submits the form of `page` that has the first of `fields`. A field that is undefined is not sent. */
    submit(page, fields) {
      const [first] = Object.keys(fields);
      const form = elements(page.text, 'form').find(({ content }) =>
        elements(content, 'input|select|textarea|button').some(({ name }) => name === first),
      );
      ok(form, `${page.url} has no form with ${first}: ${wordsOf(page).slice(0, 2000)}`);
      return post(new URL(form.action ?? '', page.url), { ...defaultsOf(form.content), ...fields });
    },

    /** Checks that the site's own styles, scripts and images on `page` load, and gives their paths. */
    async loadAssets(page) {
      const styles = elements(page.text, 'link').filter(({ rel }) => rel === 'stylesheet');
      const urls = [...styles, ...elements(page.text, 'script|img')]
        .flatMap(({ href, src }) => (href || src ? new URL(href || src, page.url) : []))
        .filter((url) => url.origin === origin);
      ok(urls.length > 0, `${page.url} has no assets`);
      for (const url of new Set(urls.map(String))) {
        // A missing file would go to the front controller, which may answer 200 with a page.
        const type = (await get(url)).headers.get('content-type');
        ok(/css|javascript|image/.test(type), `${url} is ${type}`);
      }
      return urls.map(({ pathname }) => pathname);
    },
  };
}

/** The text of a page, without its markup. */
export const wordsOf = ({ text }) =>
  decodeHtml(text.replace(/<(script|style)\b.*?<\/\1>|<[^>]*>/gs, ' ')).replace(/\s+/g, ' ');
