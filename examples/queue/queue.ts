// Jobs live in the memory of one serving process. A stop or a reload lets them finish, and forgets their results.
import { randomUUID } from 'node:crypto';
import { defineExtension } from 'ephpm';

const KEPT_JOBS = 10_000;

type Job = { state: 'waiting' } | { state: 'done'; result: unknown } | { state: 'failed'; error: string };
const jobs = new Map<string, Job>();

function note(id: string, job: Job): void {
  jobs.set(id, job);
  for (const oldest of jobs.keys()) if (jobs.size <= KEPT_JOBS || !jobs.delete(oldest)) break;
}

export default defineExtension({
  name: 'queue',
  namespace: 'Queue',
  workers: { jobs: { file: './jobs.php', num: 2 } },
  functions: {
    'push(array $job): string'(job) {
      const id = randomUUID();
      note(id, { state: 'waiting' });
      // Not awaited, so the request goes on.
      this.workers.jobs.sendMessage(job).then(
        (result) => note(id, { state: 'done', result }),
        (error: Error) => note(id, { state: 'failed', error: error.message }),
      );
      return id;
    },
    'status(string $id): ?array': (id) => jobs.get(id),
  },
});
