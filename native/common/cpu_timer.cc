// max_execution_time counts CPU time, so a script that waits on I/O lives on, as under PHP-FPM.
#include <csignal>
#include <ctime>

#include "common/interpose.h"

extern "C" {
EPHPM_WRAP(int, TimerCreate, timer_create, (clockid_t clock, sigevent* event, timer_t* timer));

int TimerCreate(clockid_t /*clock*/, sigevent* event, timer_t* timer) {
  return RealTimerCreate(CLOCK_THREAD_CPUTIME_ID, event, timer);
}
}
