#pragma once

#include <sched.h>

#include <chrono>

namespace ephpm {

// Most answers of JavaScript come sooner than a sleeping thread can be woken. This waits awake for a short while, and
// gives way to any thread that has work. The caller then sleeps, if it must.
template <typename IsReady>
void SpinUntil(IsReady is_ready, std::chrono::microseconds limit = std::chrono::microseconds(100)) {
  const auto until = std::chrono::steady_clock::now() + limit;
  while (!is_ready() && std::chrono::steady_clock::now() < until) sched_yield();
}

}  // namespace ephpm
