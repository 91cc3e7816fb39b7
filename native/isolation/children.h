#pragma once

namespace ephpm {

// True between proc_open's fork and its exec. The other threads are gone there, and the locks that they held stay
// locked, so the child must not touch the outbox or its job.
bool InForkedChild();

}  // namespace ephpm
