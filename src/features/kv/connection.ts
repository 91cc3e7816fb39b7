import type { Socket } from 'node:net';
import { setImmediate } from 'node:timers/promises';
import { AUTH_TIMEOUT_MS, MAX_COMMAND_BYTES, MAX_STRANGER_BYTES, MAX_UNSENT_BYTES } from './limits.js';
import { Parser, ProtocolError } from './parser.js';
import { nameOf } from './redis-commands/table.js';
import { encode, OK, type Reply, ReplyError } from './reply.js';
import type { Session } from './session.js';

const WRITE_EVERY_BYTES = 64 << 10;
/** After this much of one client's pipeline, the others get a turn. */
const TURN_MS = 5;
/** For the last reply to be read. */
const LINGER_MS = 2000;

/** Answers one client's commands, in order. `onFault` gets what only a bug can throw. */
export function serveConnection(socket: Socket, session: Session, onFault: (error: unknown) => void): void {
  const parser = new Parser();
  let output = '';
  let isBusy = false;
  let isClosing = false;

  const flush = (): void => {
    if (output !== '' && socket.writable) socket.write(output, 'latin1');
    output = '';
  };
  const close = (last?: Reply): void => {
    if (last) output += encode(last);
    flush();
    isClosing = true;
    // What else it sends is dropped. Closing on unread input would reset the connection, and lose the reply.
    socket.resume().end();
    socket.setTimeout(LINGER_MS, () => socket.destroy());
    setTimeout(() => socket.writableLength === 0 && socket.destroy(), LINGER_MS).unref();
  };
  const drained = (): Promise<void> =>
    new Promise((resolve) => {
      const done = (): void => {
        socket.off('drain', done).off('close', done);
        resolve();
      };
      socket.on('drain', done).on('close', done);
    });

  const nextCommand = (): string[] | undefined =>
    socket.destroyed ? undefined : parser.next(session.isAuthenticated ? MAX_COMMAND_BYTES : MAX_STRANGER_BYTES);
  const isClogged = (): boolean =>
    socket.writableNeedDrain &&
    socket.writableLength > (session.isAuthenticated ? MAX_UNSENT_BYTES : MAX_STRANGER_BYTES);
  const whilePaused = <T>(wait: Promise<T>): Promise<T> => {
    socket.pause();
    return wait;
  };

  const answerAll = async (): Promise<void> => {
    isBusy = true;
    let turnEnds = performance.now() + TURN_MS;
    try {
      for (let args = nextCommand(); args; args = nextCommand()) {
        const name = nameOf(args);
        // Any web page can make a browser send a request here, with commands in its body.
        if (name === 'post' || name === 'host:') return close();
        if (name === 'quit') return close(OK);
        const reply = session.run(args);
        const text = encode(reply instanceof Promise ? await whilePaused(reply) : reply);
        output += text;
        if (output.length > WRITE_EVERY_BYTES) flush();
        if (isClogged()) await whilePaused(drained());
        if (performance.now() < turnEnds) continue;
        await whilePaused(setImmediate());
        turnEnds = performance.now() + TURN_MS;
      }
    } catch (error) {
      if (!(error instanceof ProtocolError)) onFault(error);
      const reason = error instanceof ProtocolError ? `Protocol error: ${error.message}` : 'internal error';
      return close(new ReplyError(`ERR ${reason}`));
    }
    isBusy = false;
    flush();
    if (socket.readableEnded) socket.end();
    else socket.resume();
  };

  socket.setEncoding('latin1').on('error', () => {});
  socket.on('data', (text: string) => {
    if (isClosing) return;
    parser.add(text);
    if (!isBusy) void answerAll();
  });
  socket.on('end', () => isBusy || socket.end());
  if (session.isAuthenticated) return;
  const timer = setTimeout(() => session.isAuthenticated || socket.destroy(), AUTH_TIMEOUT_MS);
  socket.on('close', () => clearTimeout(timer));
}
