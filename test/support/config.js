import * as load from '../../dist/src/config/load.js';
import { features } from '../../dist/src/features/index.js';
import * as warnings from '../../dist/src/server/supervisor/warnings.js';

export const loadConfig = (sources) => load.loadConfig(features, sources);
export const warnOfRisks = (config, urls, log) => warnings.warnOfRisks(features, config, urls, log);
