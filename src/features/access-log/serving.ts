import { createLineWriter } from '../../base/logging/logger.js';
import type { Handler } from '../../http/exchange.js';
import type { ServingContext, ServingPart } from '../../server/serving/part.js';
import { withAccessLog } from './access-log.js';
import { withRequestIds } from './request-ids.js';
import type { AccessLogConfig } from './settings.js';

export function serve({ config: { logging }, log }: ServingContext<AccessLogConfig>): ServingPart {
  const wrap = (next: Handler): Handler => {
    const logged = logging.access && log.isLevelEnabled('info') ? withAccessLog(next, createLineWriter(logging)) : next;
    return logging.request_id === false ? logged : withRequestIds(logged);
  };
  return { attach: () => ({ stage: 'log', wrap }) };
}
