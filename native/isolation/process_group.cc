#include "isolation/process_group.h"

#include <sched.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>

namespace ephpm {
namespace {

__attribute__((no_sanitize("address"))) int Found(void* /*unused*/) {
  return static_cast<int>(syscall(SYS_setpgid, 0, 0));
}

}  // namespace

// The founder copies nothing and exits at once. Until it is reaped, its group can be joined.
ProcessGroup::ProcessGroup() {
  alignas(16) char stack[4096];
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  founder_ = clone(Found, stack + sizeof stack, CLONE_VM | CLONE_VFORK | CLONE_FILES | CLONE_FS, nullptr);
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
}

ProcessGroup::~ProcessGroup() {
  const int error = errno;
  while (founder_ > 0 && wait4(founder_, nullptr, __WALL, nullptr) < 0 && errno == EINTR) {
  }
  errno = error;
}

void ProcessGroup::Kill(pid_t child) {
  const pid_t group = getpgid(child);
  kill(group > 1 && group != getpgrp() ? -group : child, SIGKILL);
}

}  // namespace ephpm
