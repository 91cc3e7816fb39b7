#pragma once

#include <ctime>
#include <mutex>

namespace ephpm {

// PHP makes, sets and deletes its max_execution_time timer, and installs its signal handler, for every request: a dozen
// system calls. While this object lives, the thread that made it keeps both, and the timer is started only for a
// script that is still running when the event loop next looks.
class KeptTimer {
 public:
  KeptTimer();
  KeptTimer(const KeptTimer&) = delete;
  KeptTimer& operator=(const KeptTimer&) = delete;
  ~KeptTimer();

  // For its own thread. 0 stops it.
  void Set(time_t seconds);
  // For the event loop.
  void StartIfSet();

 private:
  timer_t timer_ = {};
  // Protects the next two.
  std::mutex mutex_;
  time_t unstarted_seconds_ = 0;
  bool running_ = false;
};

// Thread-safe PHP would let shutdown functions run for ever after a timeout. This gives them hard_timeout.
void LimitTimeAfterTimeout();

}  // namespace ephpm
