import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempDir } from './files.js';
import { eventually, freePort, start } from './processes.js';
import { httpRequest, serve } from './server.js';
import { localCertificate } from './tls.js';

/**
 * Let's Encrypt's test CA, which is started apart. It finds every name at 127.0.0.1, and fetches challenges from
 * `httpPort` there. Each start makes a new root.
 */
export async function createPebble(t, certificateValidityPeriod) {
  const ports = [];
  while (ports.length < 6) ports.push(...[await freePort()].filter((port) => !ports.includes(port)));
  const [port, management, httpPort, tlsPort, dns, dnsManagement] = ports;
  const { cert, key } = localCertificate();
  const addresses = { listenAddress: `127.0.0.1:${port}`, managementListenAddress: `127.0.0.1:${management}` };
  const pebble = { ...addresses, certificate: 'cert', privateKey: 'key', httpPort, tlsPort, certificateValidityPeriod };
  const cwd = tempDir({ cert, key, 'config.json': JSON.stringify({ pebble }) });
  const launch = (command, env) => {
    const { child, ended, output } = start(command, { cwd, env });
    const stop = () => child.kill() && ended;
    t.after(stop);
    return { output, stop };
  };
  const others = ['-http01=', '-https01=', '-tlsalpn01=', '-defaultIPv6='];
  const resolver = launch([
    'pebble-challtestsrv',
    `-dns01=127.0.0.1:${dns}`,
    `-management=127.0.0.1:${dnsManagement}`,
    ...others,
  ]);
  await eventually(() => /Starting challenge servers/.test(resolver.output.stdout));

  return {
    httpPort,
    directory: `https://127.0.0.1:${port}/dir`,
    /** For the server that is to reach it. */
    env: { NODE_EXTRA_CA_CERTS: join(cwd, 'cert'), no_proxy: '*', npm_config_no_proxy: '*' },
    async start() {
      const command = ['pebble', '-strict', '-config', 'config.json', '-dnsserver', `127.0.0.1:${dns}`];
      const running = launch(command, { PEBBLE_VA_NOSLEEP: '1', PEBBLE_AUTHZREUSE: '0' });
      const ask = (at, path) =>
        httpRequest({ over: 'TLS', ca: readFileSync(join(cwd, 'cert')), host: '127.0.0.1', port: at, path });
      const { text: root } = await eventually(() =>
        ask(port, '/dir')
          .then(() => ask(management, '/roots/0'))
          .catch(() => undefined),
      );
      return { ...running, root, issued: () => running.output.stdout.match(/Issued certificate/g)?.length ?? 0 };
    },
  };
}

/** The files of a project that gets its certificates from that CA. */
export function project({ directory, httpPort }, domains, more) {
  const tls = {
    auto: true,
    domains,
    ...more,
    directory,
    storage: 'certs',
    http_redirect: `127.0.0.1:${httpPort}`,
  };
  const lines = Object.entries(tls).map(([name, value]) => `${name} = ${JSON.stringify(value)}`);
  return { 'index.php': '<?php echo $_SERVER["SERVER_NAME"];', 'ephpm.toml': `[tls]\n${lines.join('\n')}` };
}

export async function serveIn(t, dir, env) {
  const server = await serve({ dir, env });
  t.after(server.stop);
  return { ...server, all: (pattern) => server.logs().filter(({ msg }) => pattern.test(msg)) };
}
