// A child process gets its own thread's environment, directory and umask, ordinary signals, and none of the
// descriptors that other requests have open: a background command must not keep their sockets or locks alive.
#include "isolation/children.h"

#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <map>
#include <memory>
#include <string>

#include "common/blocking_output.h"
#include "common/interpose.h"
#include "common/php_api.h"
#include "common/unique_fd.h"
#include "common/working_directory.h"
#include "isolation/environment.h"
#include "isolation/filesystem.h"
#include "isolation/own_writes.h"
#include "isolation/process_group.h"
#include "isolation/spawn.h"
#include "isolation/starting_children.h"

namespace ephpm {
namespace {

constexpr int kMaxExecMs = 1000;
bool in_forked_child = false;
bool is_starting = false;
thread_local std::map<FILE*, pid_t> piped_children;

// In a forked child, the pipe that tells the parent by closing that the child holds no other request's descriptor.
int has_closed_fd = -1;

void CloseRange(unsigned first, unsigned last) {
  if (first > last || close_range(first, last, 0) == 0) return;
  rlimit limit = {};
  getrlimit(RLIMIT_NOFILE, &limit);
  const auto end = std::min<rlim_t>({limit.rlim_cur, rlim_t{last} + 1, 1 << 20});
  for (rlim_t fd = first; fd < end; fd++) close(static_cast<int>(fd));
}

void ResetSignals() {
  for (int number = 1; number < NSIG; number++) signal(number, SIG_DFL);
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, nullptr);
}

// Returns an errno value.
int SpawnShell(std::string command, int pipe_end, int child_fd, pid_t* pid) {
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, pipe_end, child_fd);
  char shell[] = "sh";
  char option[] = "-c";
  char* const arguments[] = {shell, option, command.data(), nullptr};
  const int error = Spawn(pid, "/bin/sh", &actions, arguments);
  posix_spawn_file_actions_destroy(&actions);
  return error;
}

// OPcache's child, which preloads as another user and then calls exit(). Node's exit handlers would wait there for
// threads that the child does not have.
void BecomePreloadingChild() {
  if (!is_starting) return;
  in_forked_child = true;
  on_exit(
      [](int status, void* /*unused*/) {
        fflush(stdout);
        _exit(status);
      },
      nullptr);
}

}  // namespace

// OPcache's own calls of fork() and exit() go straight to libc.
PreloadingMayFork::PreloadingMayFork() {
  is_starting = true;
  pthread_atfork(nullptr, nullptr, BecomePreloadingChild);
}

PreloadingMayFork::~PreloadingMayFork() { is_starting = false; }

void PrepareForExec() {
  if (has_closed_fd < 0) return;
  std::vector<int> kept = DescriptorsForChild();
  // proc_open may have put one of the child's in its place.
  const bool is_given = std::binary_search(kept.begin(), kept.end(), has_closed_fd);
  kept.insert(std::upper_bound(kept.begin(), kept.end(), has_closed_fd), has_closed_fd);
  unsigned next = kFirstPrivateFd;
  for (const int fd : kept) {
    CloseRange(next, fd - 1);
    next = fd + 1;
  }
  CloseRange(next, ~0U);
  if (!is_given) close(has_closed_fd);
}

bool InForkedChild() { return in_forked_child; }

extern "C" {
pid_t Fork() EPHPM_REPLACES(fork);
FILE* Popen(const char* command, const char* mode) EPHPM_REPLACES(popen);
int Pclose(FILE* stream) EPHPM_REPLACES(pclose);

pid_t Fork() {
  static const auto libc_fork = EPHPM_LIBC(fork);
  if (ThreadEnvironment::Current() == nullptr) return libc_fork();
  NoteOwnWrite("");
  auto block = std::make_unique<EnvironmentBlock>();
  MakeOutputBlocking();
  const StartingChild starting;
  int ends[2] = {-1, -1};
  php_ignore_value(pipe2(ends, O_CLOEXEC));
  const UniqueFd has_started(ends[0]);
  UniqueFd childs_end(ends[1]);
  const ProcessGroup group;
  const pid_t pid = libc_fork();
  // On both sides, since either may be first, and the group's founder is about to be reaped.
  if (pid >= 0) setpgid(pid, group.id());
  if (pid != 0) {
    childs_end = UniqueFd();
    pollfd wanted = {has_started.get(), POLLIN, 0};
    if (pid > 0) poll(&wanted, 1, kMaxExecMs);
    return pid;
  }

  has_closed_fd = childs_end.release();
  in_forked_child = true;
  // PHP reports a failed exec from the child, where it could run the script's handlers.
  SG(server_context) = nullptr;
  ZVAL_UNDEF(&EG(user_error_handler));
  // The child keeps the block until it execs.
  environ = block.release()->get();
  FollowPhpIntoFolder();
  if (const auto mask = UmaskForChild()) syscall(SYS_umask, *mask);
  ResetSignals();
  return 0;
}

FILE* Popen(const char* command, const char* mode) {
  const bool reading = mode[0] == 'r';
  if ((!reading && mode[0] != 'w') || (mode[1] != '\0' && strcmp(mode + 1, "e") != 0)) {
    errno = EINVAL;
    return nullptr;
  }
  int ends[2];
  if (pipe2(ends, O_CLOEXEC) != 0) return nullptr;
  UniqueFd ours(ends[reading ? 0 : 1]);
  const UniqueFd theirs(ends[reading ? 1 : 0]);
  FILE* stream = fdopen(ours.get(), reading ? "r" : "w");
  if (stream == nullptr) return nullptr;
  ours.release();

  pid_t pid = 0;
  if (const int error = SpawnShell(command, theirs.get(), reading ? STDOUT_FILENO : STDIN_FILENO, &pid)) {
    fclose(stream);
    errno = error;
    return nullptr;
  }
  piped_children[stream] = pid;
  return stream;
}

int Pclose(FILE* stream) {
  const auto child = piped_children.extract(stream);
  fclose(stream);
  if (child.empty()) return -1;
  int status = 0;
  while (waitpid(child.mapped(), &status, 0) < 0) {
    if (errno != EINTR) return -1;
  }
  return status;
}
}

}  // namespace ephpm
