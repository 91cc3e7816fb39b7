import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { tempDir } from './files.js';
import { serve } from './server.js';

const OPENSSL_CONFIG = `[ca]
default_ca = own
[own]
database = index
new_certs_dir = .
rand_serial = yes
default_md = sha256
policy = any
copy_extensions = copy
[any]
commonName = supplied`;

/** Self-signed, by the openssl command. Dates are YYYYMMDDhhmmssZ. */
export function certificate(names, { from = '20200101000000Z', to = '20990101000000Z', type = 'ec' } = {}) {
  const cwd = tempDir({ 'ca.cnf': OPENSSL_CONFIG, index: '' });
  const openssl = (line) => execFileSync('openssl', line.split(' '), { cwd, stdio: 'pipe' });
  const alternatives = names.map((name) => `${/^[\d.]+$/.test(name) ? 'IP' : 'DNS'}:${name}`).join(',');
  const newKey = type === 'ec' ? 'ec -pkeyopt ec_paramgen_curve:P-256' : type;
  openssl(
    `req -new -newkey ${newKey} -nodes -keyout key -out csr -subj /CN=${names[0]} -addext subjectAltName=${alternatives}`,
  );
  openssl(
    `ca -batch -notext -config ca.cnf -selfsign -keyfile key -in csr -out cert -startdate ${from} -enddate ${to}`,
  );
  return { cert: readFileSync(join(cwd, 'cert'), 'utf8'), key: readFileSync(join(cwd, 'key'), 'utf8') };
}

let local;

export function localCertificate() {
  local ??= certificate(['localhost', '127.0.0.1']);
  return local;
}

/** serve() with HTTPS. Its requests go `over` 'TLS', which is HTTP/1.1, or 'HTTP/2'. */
export async function serveTls({ over = 'HTTP/2', files, env, ...options } = {}) {
  const { cert, key } = localCertificate();
  const server = await serve({
    files: { 'tls/cert.pem': cert, 'tls/key.pem': key, ...files },
    env: { EPHPM_TLS__CERT: 'tls/cert.pem', EPHPM_TLS__KEY: 'tls/key.pem', ...env },
    client: { over, ca: cert, servername: 'localhost' },
    ...options,
  });
  return { ...server, ca: cert };
}

export async function tlsSocket(port, options) {
  const socket = connect({ host: '127.0.0.1', port, rejectUnauthorized: false, ...options });
  await once(socket, 'secureConnect');
  return socket.on('error', () => {});
}

/** The X509Certificate that the server shows for a name. With a `ca`, it must pass for that name. */
export async function certificateOf(port, servername, ca) {
  const socket = await tlsSocket(port, { servername, ca, rejectUnauthorized: ca !== undefined });
  const shown = socket.getPeerX509Certificate();
  socket.destroy();
  return shown;
}
