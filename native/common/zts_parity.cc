// Makes thread-safe PHP behave like the ordinary build.
#include "common/zts_parity.h"

#include <csignal>
#include <ctime>

#include "common/interpose.h"
#include "common/php_api.h"

namespace {
thread_local bool follow_cwd = false;
thread_local unsigned chdir_count = 0;
}  // namespace

void ephpm::FollowVirtualCwd() { follow_cwd = true; }
unsigned ephpm::ChdirCount() { return chdir_count; }

void ephpm::FollowPhpIntoFolder() {
  char folder[MAXPATHLEN];
  if (virtual_getcwd(folder, sizeof folder) != nullptr) php_ignore_value(chdir(folder));
}

extern "C" {

EPHPM_WRAP(int, TimerCreate, timer_create, (clockid_t clock, sigevent* event, timer_t* timer));
EPHPM_WRAP(int, VirtualChdir, virtual_chdir, (const char* path));

// max_execution_time counts CPU time, so a script that waits on I/O lives on, as under PHP-FPM.
int TimerCreate(clockid_t /*clock*/, sigevent* event, timer_t* timer) {
  return RealTimerCreate(CLOCK_THREAD_CPUTIME_ID, event, timer);
}

int VirtualChdir(const char* path) {
  chdir_count++;
  const int result = RealVirtualChdir(path);
  if (result == 0 && follow_cwd) ephpm::FollowPhpIntoFolder();
  return result;
}
}
