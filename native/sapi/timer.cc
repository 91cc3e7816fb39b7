#include "sapi/timer.h"

#include "common/php_api.h"

// The linker sends libphp's calls here (--wrap).
extern "C" {
void RealTimerInit() __asm__("__real_zend_max_execution_timer_init");
void TimerInit() __asm__("__wrap_zend_max_execution_timer_init");
void RealTimerShutdown() __asm__("__real_zend_max_execution_timer_shutdown");
void TimerShutdown() __asm__("__wrap_zend_max_execution_timer_shutdown");
void RealSetTimeout(zend_long seconds, bool reset_signals) __asm__("__real_zend_set_timeout");
void SetTimeout(zend_long seconds, bool reset_signals) __asm__("__wrap_zend_set_timeout");
}

namespace {
thread_local bool kept = false;
}

ephpm::KeptTimer::KeptTimer() {
  RealTimerInit();
  // Setting a timeout also records it as the limit.
  const zend_long limit = EG(timeout_seconds);
  RealSetTimeout(0, /*reset_signals=*/true);
  EG(timeout_seconds) = limit;
  kept = true;
}

ephpm::KeptTimer::~KeptTimer() {
  kept = false;
  RealTimerShutdown();
}

void ephpm::LimitTimeAfterTimeout() {
  const zend_long limit = EG(timeout_seconds);
  RealSetTimeout(EG(hard_timeout), /*reset_signals=*/false);
  EG(timeout_seconds) = limit;
}

void TimerInit() {
  if (!kept) RealTimerInit();
}

void TimerShutdown() {
  if (!kept) RealTimerShutdown();
}

void SetTimeout(zend_long seconds, bool reset_signals) { RealSetTimeout(seconds, reset_signals && !kept); }
