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
  kept = true;
}

ephpm::KeptTimer::~KeptTimer() {
  kept = false;
  RealTimerShutdown();
}

void ephpm::LimitTimeAfterTimeout() { ArmKeepingLimit(EG(hard_timeout), /*reset_signals=*/false); }

void TimerInit() {
  if (!kept) RealTimerInit();
}

void TimerShutdown() {
  if (!kept) RealTimerShutdown();
}

void SetTimeout(zend_long seconds, bool reset_signals) { RealSetTimeout(seconds, reset_signals && !kept); }
