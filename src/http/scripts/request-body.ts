import type { RequestBody } from '../../engine/wire.js';
import { noteGarbage } from '../buffer-gc.js';
import type { Request } from '../exchange.js';
import { BODY_MEMORY_BYTES } from '../limits.js';
import { TempFile } from '../temp-file.js';

export class BodyTooLarge extends Error {}

/**
 * Reads the whole body before PHP sees any of it, so that a slow client holds no thread. Resolves to undefined if
 * the client leaves, and rejects if the body passes `limit` or cannot be stored.
 */
export function readBody(request: Request, limit: number): Promise<RequestBody | undefined> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let file: TempFile | undefined;
    let size = 0;

    const stop = (): void => {
      request.body.off('data', onData).off('end', onEnd).off('close', onClose);
    };
    const onData = (chunk: Buffer): void => {
      size += chunk.length;
      try {
        if (size > limit) throw new BodyTooLarge();
        chunks.push(chunk);
        if (size <= BODY_MEMORY_BYTES) return;
        file ??= new TempFile();
        for (const part of chunks.splice(0)) file.append(part);
        noteGarbage(chunk.length);
      } catch (error) {
        stop();
        file?.close();
        reject(error);
      }
    };
    const onEnd = (): void => {
      if (!request.complete) {
        onClose();
        return;
      }
      stop();
      resolve(file ? { size, fd: file.fd } : { size, chunks });
    };
    const onClose = (): void => {
      stop();
      file?.close();
      resolve(undefined);
    };
    request.body.on('data', onData).on('end', onEnd).on('close', onClose);
  });
}
