#pragma once

namespace ephpm {

// Lives while PHP starts, and lets the child in which OPcache preloads as another user end cleanly.
struct PreloadingMayFork {
  PreloadingMayFork();
  PreloadingMayFork(const PreloadingMayFork&) = delete;
  PreloadingMayFork& operator=(const PreloadingMayFork&) = delete;
  ~PreloadingMayFork();
};

// In proc_open's forked child, closes every descriptor that was not meant for it. Elsewhere it does nothing.
void PrepareForExec();

// True between proc_open's fork and its exec, and in the child that preloads.
// The other threads are gone there, and the locks that they held stay
// locked, so the child must not touch the outbox or its job.
bool InForkedChild();

}  // namespace ephpm
