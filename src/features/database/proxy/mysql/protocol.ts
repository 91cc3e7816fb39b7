import type { Protocol } from '../proxy.js';
import { MysqlBackend } from './backend.js';
import { connect } from './driver.js';
import { Authenticator } from './login.js';
import { CLIENT } from './packets.js';
import { MysqlSession } from './session.js';

export const protocol: Protocol<MysqlBackend> = {
  kind: 'mysql',
  firstKey: () => String(CLIENT.LOCAL_FILES | CLIENT.MULTI_RESULTS | CLIENT.PS_MULTI_RESULTS),
  open: MysqlBackend.open,
  connect,
  sessions(proxy) {
    const authenticator = new Authenticator(proxy.settings.credentials);
    return (client) => new MysqlSession(proxy, client, authenticator).start();
  },
};
