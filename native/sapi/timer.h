#pragma once

namespace ephpm {

// PHP makes and deletes its max_execution_time timer, and installs its signal handler, for every request: nine
// system calls. While this object lives, the thread that made it keeps both.
class KeptTimer {
 public:
  KeptTimer();
  KeptTimer(const KeptTimer&) = delete;
  KeptTimer& operator=(const KeptTimer&) = delete;
  ~KeptTimer();
};

// Thread-safe PHP would let shutdown functions run for ever after a timeout. This gives them hard_timeout.
void LimitTimeAfterTimeout();

}  // namespace ephpm
