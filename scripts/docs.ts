// npm run docs: rewrites the tables of docs/configuration.md from the schema.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { projectDir } from '../php-build/paths.js';
import { withReference } from './lib/config-reference.js';

const path = join(projectDir, 'docs/configuration.md');
writeFileSync(path, withReference(readFileSync(path, 'utf8')));
