#include "sapi/timer.h"

#include <utility>

#include "common/php_api.h"

// The linker sends libphp's calls here (--wrap).
extern "C" {
void RealTimerInit() __asm__("__real_zend_max_execution_timer_init");
void TimerInit() __asm__("__wrap_zend_max_execution_timer_init");
void RealTimerShutdown() __asm__("__real_zend_max_execution_timer_shutdown");
void TimerShutdown() __asm__("__wrap_zend_max_execution_timer_shutdown");
void RealSetTimeout(zend_long seconds, bool reset_signals) __asm__("__real_zend_set_timeout");
void SetTimeout(zend_long seconds, bool reset_signals) __asm__("__wrap_zend_set_timeout");
void RealSetTime(zend_long seconds) __asm__("__real_zend_max_execution_timer_settime");
void SetTime(zend_long seconds) __asm__("__wrap_zend_max_execution_timer_settime");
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
