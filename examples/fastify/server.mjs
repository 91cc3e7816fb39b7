// Run `node server.mjs`. In a project of your own, install ephpm and fastify first.
import php from 'ephpm/fastify';
import Fastify from 'fastify';

const app = Fastify({ logger: true });

app.get('/', async (_request, reply) => reply.redirect('/legacy/'));
app.get('/api/time', async () => ({ servedBy: 'Node.js', now: new Date() }));
await app.register(php, { prefix: '/legacy', root: new URL('legacy', import.meta.url) });

await app.listen({ host: '127.0.0.1', port: Number(process.env.PORT ?? 8080) });
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => app.close());
