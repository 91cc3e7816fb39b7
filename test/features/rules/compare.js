// Gives Apache and ephpm the same sites and requests.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { serveApache } from '../../support/apache.js';
import { writeFiles } from '../../support/files.js';
import { serve } from '../../support/server.js';

/** Stands in for every script. The variables left out are those that one of the two sets for each request. */
export const PROBE = `<?php
$own = '/^(REDIRECT_)*(HANDLER|SCRIPT_UR[IL]|HTTP_AUTHORIZATION|REMOTE_USER|REQUEST_METHOD)$/';
$wanted = '/^(REDIRECT_.*|T_.*|HTTP_X_T.*|SCRIPT_NAME|PATH_INFO|QUERY_STRING|REQUEST_URI)$/';
$seen = array_filter($_SERVER, fn ($v, $k) => $v !== '' && preg_match($wanted, $k) && !preg_match($own, $k), ARRAY_FILTER_USE_BOTH);
// As under PHP-FPM, every request has this one.
if (($seen['REDIRECT_STATUS'] ?? '') === '200') unset($seen['REDIRECT_STATUS']);
ksort($seen);
$seen += ['method' => $_SERVER['REQUEST_METHOD'], 'user' => $_SERVER['REMOTE_USER'] ?? null, 'precision' => ini_get('precision')];
echo 'own ', json_encode([__FILE__, $seen], JSON_UNESCAPED_SLASHES | JSON_INVALID_UTF8_SUBSTITUTE);`;

/** What a client learns. Each server words its own pages in its own way, and a site's start with "own". */
function outcomeOf({ status, headers, text }) {
  const named = Object.entries(headers).filter(([name]) => /^(location|www-authenticate|x-t.*|set-cookie)$/.test(name));
  const maxAge = /max-age=\d+/.exec(headers['cache-control'])?.[0];
  const body = text.startsWith('own') ? text : undefined;
  return { status, ...Object.fromEntries(named.sort()), maxAge, body, isSource: text.startsWith('<?php') };
}

/** `sites` has a document root in `dir` for each host name. */
export async function servePair(t, dir, sites, htaccess = 'all') {
  const blocks = Object.entries(sites).map(
    ([host, root]) => `[[site]]\nhosts = ["${host}"]\ndocument_root = "${root}"`,
  );
  writeFiles(dir, { 'ephpm.toml': `[server]\nhtaccess = "${htaccess}"\nworkers = 2\n${blocks.join('\n')}\n` });
  const servers = await Promise.all([serveApache(dir, sites), serve({ dir })]);
  t.after(() => Promise.all(servers.map((server) => server.stop())));
  return async (host, path, { method, headers } = {}) => {
    const options = { method, headers: { Host: host, ...headers } };
    const [apache, ephpm] = (await Promise.all(servers.map(({ send }) => send(path, options)))).map(outcomeOf);
    // Without a RewriteBase, Apache puts the name of the folder on the disk into a relative redirect.
    apache.location &&= apache.location.replace(join(dir, sites[host]), '');
    // It also leaves bytes in one that no URL may have.
    apache.location &&= apache.location.replace(/[ \x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`);
    // It forgets who has logged in when a subrequest or an earlier pass has asked.
    if (apache.body?.includes('"user":null')) ephpm.body &&= ephpm.body.replace(/"user":"\w+"/, '"user":null');
    // Apache loses the challenge when it is a folder's index that needs the password.
    if (apache.status === 401 && !apache['www-authenticate']) delete ephpm['www-authenticate'];
    if (apache.status !== 401) delete apache['www-authenticate'];
    return { apache, ephpm };
  };
}

export function rulesIn(dir, names) {
  return names.map((name) => `--- ${name}\n${readFileSync(join(dir, name), 'latin1')}`).join('\n');
}

export function differsByDesign(apache, ephpm, { method }) {
  // Apache sends a static file for a POST. ephpm refuses that, as nginx does.
  const isPostedFile = method === 'POST' && ephpm.status === 405 && /^own [\w/]+\.\w+$/.test(apache.body);
  // For a folder's index or a fallback, Apache checks access as if for a GET. ephpm goes by the real method.
  const isPostedIndex =
    method === 'POST' &&
    [apache, ephpm].some(({ body }) => body?.includes('index.php",{')) &&
    [apache, ephpm].some(({ status }) => status === 401 || status === 403);
  // Where a later rule turns a redirect back into a rewrite, Apache keeps the status and sends no Location.
  return isPostedFile || isPostedIndex || (apache.status >= 300 && apache.status < 400 && !apache.location);
}
