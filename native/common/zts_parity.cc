// Makes thread-safe PHP behave like the ordinary build. The linker sends libphp's calls here (--wrap).
#include "common/zts_parity.h"

#include <csignal>
#include <ctime>

#include "common/php_api.h"

namespace {
thread_local bool follow_cwd = false;
thread_local unsigned chdir_count = 0;
}  // namespace

void ephpm::FollowVirtualCwd() { follow_cwd = true; }
unsigned ephpm::ChdirCount() { return chdir_count; }

extern "C" {

int RealTimerCreate(clockid_t clock, sigevent* event, timer_t* timer) __asm__("__real_timer_create");
int TimerCreate(clockid_t clock, sigevent* event, timer_t* timer) __asm__("__wrap_timer_create");
int RealVirtualChdir(const char* path) __asm__("__real_virtual_chdir");
int VirtualChdir(const char* path) __asm__("__wrap_virtual_chdir");

// max_execution_time counts CPU time, so a script that waits on I/O lives on, as under PHP-FPM.
int TimerCreate(clockid_t /*clock*/, sigevent* event, timer_t* timer) {
  return RealTimerCreate(CLOCK_THREAD_CPUTIME_ID, event, timer);
}

int VirtualChdir(const char* path) {
  chdir_count++;
  const int result = RealVirtualChdir(path);
  if (result == 0 && follow_cwd) php_ignore_value(chdir(CWDG(cwd).cwd));
  return result;
}
}
