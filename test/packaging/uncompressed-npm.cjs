// Preloaded into npm, which always packs at gzip's highest level. That takes longer than all the rest of an install.
const zlib = require('node:zlib');

zlib.Gzip = class extends zlib.Gzip {
  constructor(options) {
    super({ ...options, level: zlib.constants.Z_NO_COMPRESSION });
  }
};
