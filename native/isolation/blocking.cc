#include "isolation/blocking.h"

#include <poll.h>
#include <sys/wait.h>

#include <cerrno>

#include "common/interpose.h"
#include "isolation/own_writes.h"
#include "isolation/process_group.h"

namespace ephpm {
namespace {
thread_local std::atomic<bool> cancelled = false;
}

std::atomic<bool>& WaitsAreCancelled() { return cancelled; }

extern "C" {
int Poll(pollfd* descriptors, nfds_t count, int timeout) EPHPM_REPLACES(poll);
pid_t Waitpid(pid_t pid, int* status, int options) EPHPM_REPLACES(waitpid);

// PHP's streams, mysqlnd, libcurl and libpq all wait here.
int Poll(pollfd* descriptors, nfds_t count, int timeout) {
  static const auto libc_poll = EPHPM_LIBC(poll);
  const int result = cancelled ? -1 : libc_poll(descriptors, count, timeout);
  if (result < 0 && cancelled) errno = ECANCELED;
  return result;
}

// A command that keeps its request past the deadline goes with it.
pid_t Waitpid(pid_t pid, int* status, int options) {
  if (cancelled && pid > 0 && (options & WNOHANG) == 0) {
    // Only while it is still our child: once reaped, the number may be another process's.
    const pid_t ended = wait4(pid, status, options | WNOHANG, nullptr);
    if (ended != 0) return ended;
    ProcessGroup::Kill(pid);
  }
  const pid_t ended = wait4(pid, status, options, nullptr);
  if (ended > 0) NoteCommandEnded();
  return ended;
}
}

}  // namespace ephpm
