#include "sapi/timer.h"

#include <utility>

#include "common/interpose.h"
#include "common/php_api.h"

#ifndef ZEND_MAX_EXECUTION_TIMERS
#error "libphp must be configured with --enable-zend-max-execution-timers"
#endif

#ifdef EPHPM_SHARED_LIBPHP

// A shared libphp hides some of these functions, so it keeps its own ways.
ephpm::KeptTimer::KeptTimer() = default;
ephpm::KeptTimer::~KeptTimer() = default;
void ephpm::KeptTimer::StartIfSet() {}

void ephpm::LimitTimeAfterTimeout() {
  const zend_long limit = EG(timeout_seconds);
  zend_set_timeout(EG(hard_timeout), /*reset_signals=*/false);
  EG(timeout_seconds) = limit;
}

#else

extern "C" {
EPHPM_WRAP(void, TimerInit, zend_max_execution_timer_init, ());
EPHPM_WRAP(void, TimerShutdown, zend_max_execution_timer_shutdown, ());
EPHPM_WRAP(void, SetTimeout, zend_set_timeout, (zend_long seconds, bool reset_signals));
EPHPM_WRAP(void, SetTime, zend_max_execution_timer_settime, (zend_long seconds));
}

namespace {

// PHP takes more for no limit.
constexpr zend_long kMaxSeconds = 999999999;

thread_local ephpm::KeptTimer* kept = nullptr;

void SetKernelTimer(timer_t timer, time_t seconds) {
  const itimerspec time = {{}, {seconds, 0}};
  timer_settime(timer, 0, &time, nullptr);
}

// zend_set_timeout also records its argument as the script's limit.
void ArmKeepingLimit(zend_long seconds, bool reset_signals) {
  const zend_long limit = EG(timeout_seconds);
  RealSetTimeout(seconds, reset_signals);
  EG(timeout_seconds) = limit;
}

}  // namespace

ephpm::KeptTimer::KeptTimer() {
  RealTimerInit();
  ArmKeepingLimit(0, /*reset_signals=*/true);
  timer_ = EG(max_execution_timer_timer);
  kept = this;
}

ephpm::KeptTimer::~KeptTimer() {
  kept = nullptr;
  RealTimerShutdown();
}

void ephpm::KeptTimer::Set(time_t seconds) {
  const std::lock_guard lock(mutex_);
  if (std::exchange(running_, false)) SetKernelTimer(timer_, 0);
  unstarted_seconds_ = seconds;
}

void ephpm::KeptTimer::StartIfSet() {
  const std::lock_guard lock(mutex_);
  if (unstarted_seconds_ == 0) return;
  SetKernelTimer(timer_, std::exchange(unstarted_seconds_, 0));
  running_ = true;
}

void ephpm::LimitTimeAfterTimeout() { ArmKeepingLimit(EG(hard_timeout), /*reset_signals=*/false); }

void TimerInit() {
  if (kept == nullptr) RealTimerInit();
}

void TimerShutdown() {
  if (kept == nullptr) RealTimerShutdown();
}

void SetTimeout(zend_long seconds, bool reset_signals) { RealSetTimeout(seconds, reset_signals && kept == nullptr); }

void SetTime(zend_long seconds) {
  if (kept == nullptr) return RealSetTime(seconds);
  kept->Set(seconds > 0 && seconds <= kMaxSeconds ? seconds : 0);
}

#endif
