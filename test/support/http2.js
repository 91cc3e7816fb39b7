import { once } from 'node:events';
import { connect } from 'node:http2';

export async function http2Session({ port, ca, servername = 'localhost', ...options }) {
  const session = connect(`https://127.0.0.1:${port}`, { ca, servername, maxSessionMemory: 200, ...options });
  await once(session, 'connect');
  return session.on('error', () => {});
}

/** An open stream. `done` resolves to what httpRequest() gives, and rejects if the stream is reset. */
export function openStream(session, { path = '/', method = 'GET', headers, endStream = true } = {}) {
  const { Host: host, ...rest } = headers ?? {};
  const stream = session.request(
    { ':path': path, ':method': method, ...(host && { ':authority': host }), ...rest },
    { endStream },
  );
  const [chunks, interim] = [[], []];
  let head;
  stream.on('data', (chunk) => chunks.push(chunk)).on('error', () => {});
  stream.on('headers', (fields) => interim.push({ statusCode: fields[':status'], headers: fields }));
  stream.on('response', (fields) => {
    head = fields;
  });
  const bytes = () => Buffer.concat(chunks);
  const done = new Promise((resolve, reject) =>
    stream.on('close', () => {
      if (stream.rstCode !== 0 || !head) reject(new Error(`The stream was reset with code ${stream.rstCode}.`));
      else resolve({ status: head[':status'], headers: head, bytes: bytes(), text: bytes().toString(), interim });
    }),
  );
  done.catch(() => {});
  return { stream, bytes, interim, done };
}

/** On a connection of its own, unless it is given a `session`. A body has no length unless `headers` give one. */
export async function http2Request({
  session,
  path,
  body,
  method = body === undefined ? 'GET' : 'POST',
  headers,
  port,
  ca,
  servername,
}) {
  const used = session ?? (await http2Session({ port, ca, servername }));
  try {
    const { stream, done } = openStream(used, { path, method, headers, endStream: body === undefined });
    if (body !== undefined) stream.end(body);
    return await done;
  } finally {
    if (!session) used.destroy();
  }
}

/** For what Node's client will not send. */
export function frame(type, flags, streamId, payload = Buffer.alloc(0)) {
  const head = Buffer.alloc(9);
  head.writeUIntBE(payload.length, 0, 3);
  head.writeUInt8(type, 3);
  head.writeUInt8(flags, 4);
  head.writeUInt32BE(streamId, 5);
  return Buffer.concat([head, payload]);
}

export const PREFACE = Buffer.concat([Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n'), frame(4, 0, 0)]);

/** HPACK with nothing indexed, for names and values under 127 bytes. */
export function headerBlock(pairs) {
  const text = (value) => [Buffer.of(value.length), Buffer.from(value, 'latin1')];
  return Buffer.concat(pairs.flatMap(([name, value]) => [Buffer.of(0), ...text(name), ...text(value)]));
}

export function framesIn(bytes) {
  const frames = [];
  for (let at = 0; at + 9 <= bytes.length; at += 9 + bytes.readUIntBE(at, 3)) {
    const payload = bytes.subarray(at + 9, at + 9 + bytes.readUIntBE(at, 3));
    frames.push({ type: bytes[at + 3], flags: bytes[at + 4], streamId: bytes.readUInt32BE(at + 5), payload });
  }
  return frames;
}
