#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>

namespace ephpm {

// How a worker script has been booting since its pool last restarted. The pool's mutex protects it.
//
// Until one boot has succeeded, threads try one at a time: an error is logged once, and caches that the application
// writes as it boots are not raced for.
class BootRecord {
 public:
  using Clock = std::chrono::steady_clock;

  bool MayBoot() const { return proven_ || (!trying_ && Clock::now() >= retry_at_); }
  // When MayBoot() will turn true by itself, if it will.
  bool waiting_to_retry() const { return !proven_ && !trying_; }
  Clock::time_point retry_at() const { return retry_at_; }

  uint32_t ready() const { return ready_; }
  uint32_t failures() const { return failures_; }
  // No thread can serve, and the last attempt to get one failed.
  bool broken() const { return failures_ > 0 && ready_ == 0; }

  void Began() { trying_ = !proven_; }
  void Retired() { ready_--; }

  void Succeeded() {
    proven_ = true;
    trying_ = false;
    failures_ = 0;
    ready_++;
  }

  void Failed() {
    // Threads that were booting side by side when it broke count as one failure.
    if (waiting_to_retry()) return;
    proven_ = trying_ = false;
    retry_at_ = Clock::now() + std::min(kFirstWait * (1 << std::min(failures_++, 8U)), kLongestWait);
  }

 private:
  static constexpr std::chrono::milliseconds kFirstWait{100};
  static constexpr std::chrono::milliseconds kLongestWait{5000};

  bool proven_ = false;
  bool trying_ = false;
  uint32_t ready_ = 0;
  uint32_t failures_ = 0;
  Clock::time_point retry_at_;
};

}  // namespace ephpm
