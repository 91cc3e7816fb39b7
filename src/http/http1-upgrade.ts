import type { Socket } from 'node:net';
import { Http1Request, Http1Response } from './http1-exchange.js';

/**
 * Once a server listens for upgrades, Node hands over the socket of any request that has an Upgrade header, and no
 * longer reads its body. Clients offer h2c with ordinary requests, so this owns up to WebSocket handshakes alone.
 */
export class UpgradableRequest extends Http1Request {
  /** Node's constructor sets it, before a field would be initialised. */
  declare private offered: boolean;

  get upgrade(): boolean {
    if (!this.offered || this.method === 'CONNECT') return this.offered;
    return this.method === 'GET' && this.headers.upgrade?.toLowerCase() === 'websocket' && !this.hasBody;
  }

  set upgrade(offered: boolean) {
    this.offered = offered;
  }
}

/** Lets a handshake go the way of any request. Unless a handler takes the socket, it is closed after the response. */
export function responseTo(request: Http1Request, socket: Socket, rest: Buffer): Http1Response {
  const response = new Http1Response(request);
  const onEnd = (): unknown => socket.destroy();
  socket.on('error', () => {}).on('end', onEnd);
  if (rest.length > 0) socket.unshift(rest);
  response.shouldKeepAlive = false;
  response.assignSocket(socket);
  const onDrain = (): unknown => response.emit('drain');
  socket.on('drain', onDrain);
  response.on('finish', () => socket.destroySoon());
  response.on('close', () => socket.off('end', onEnd).off('drain', onDrain));
  return response;
}

/** For a handler that has answered on the socket itself, and keeps it. */
export function finishUpgrade(response: Http1Response, socket: Socket): void {
  response.detachSocket(socket);
  // Nothing is sent. This is for the access log.
  response.writeHead(101).emit('close');
}
