// Passing a connection between processes. Sending the net.Socket would make each receiver start reading from it, so
// this sends the handle beneath, as node:cluster does. Node has no public name for that.
import type { SendHandle } from 'node:child_process';
import { Socket, type SocketConstructorOpts } from 'node:net';

export type SocketHandle = SendHandle & {
  fd: number;
  bytesRead: number;
  bytesWritten: number;
  writeQueueSize: number;
  readStop(): void;
  close(): void;
};

export function handleOf(socket: Socket): SocketHandle {
  return (socket as Socket & { _handle: SocketHandle })._handle;
}

/** From here on, what the client sends stays in the kernel, for the next owner. */
export function stopReading(socket: Socket): SocketHandle {
  const handle = handleOf(socket);
  handle.readStop();
  return handle;
}

export function socketOf(handle: SocketHandle): Socket {
  return new Socket({ handle, allowHalfOpen: true, readable: true, writable: true } as SocketConstructorOpts);
}

/** The socket that a TLS server was given. */
export function rawSocketOf(secure: Socket): Socket {
  return (secure as Socket & { _parent: Socket })._parent;
}
