// ephpm/fastify: app.register(php, { prefix: '/blog', root: 'blog' })
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { defaultPort, Peer, plainAddress } from './http/peer.js';
import { openApplication } from './library/application.js';
import type { PhpOptions } from './library/types.js';

/** Serves a PHP application under the plugin's prefix. The app's own routes win, and its hooks run first. */
export default async function php(app: FastifyInstance, options: PhpOptions): Promise<void> {
  // These two are Fastify's.
  const {
    logLevel: _level,
    logSerializers: _serializers,
    ...own
  } = options as PhpOptions & Record<`log${'Level' | 'Serializers'}`, unknown>;
  const application = await openApplication({
    log: ({ level, message, fields }) => app.log[level](fields, message),
    ...own,
    prefix: app.prefix,
  });
  app.addHook('preClose', async () => application.startDeadline());
  app.addHook('onClose', application.close);

  // PHP reads the body itself.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (_request, _body, done) => done(null));

  const serve = (request: FastifyRequest, reply: FastifyReply): void => {
    reply.hijack();
    for (const [name, value] of Object.entries(reply.getHeaders()))
      if (value !== undefined) reply.raw.setHeader(name, value);
    application.serve(request.raw, reply.raw, peerOf(request), request.host, request.url);
  };
  app.all('/*', serve);
  if (app.prefix.replace(/\/$/, '') !== '') app.all('/', { prefixTrailingSlash: 'no-slash' }, serve);
}

/** As Fastify's trustProxy has it. */
function peerOf({ raw, protocol, ip, port }: FastifyRequest): Peer {
  const scheme = protocol === 'https' ? 'https' : 'http';
  const { remoteAddress, remotePort, serverAddress } = Peer.of(raw.socket, scheme);
  return new Peer(
    scheme,
    ip ? plainAddress(ip) : remoteAddress,
    remotePort,
    serverAddress,
    String(port ?? defaultPort(scheme)),
  );
}
