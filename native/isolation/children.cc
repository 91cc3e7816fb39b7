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

// The variable that libc's exec functions read, which is not the addon's.
char*** const libc_environ = static_cast<char***>(dlsym(dlopen(nullptr, RTLD_LAZY), "environ"));

// proc_open still has to dup2 some of them, so they are marked, not closed.
void CloseDescriptorsOnExec() {
  if (close_range(kFirstPrivateFd, ~0U, CLOSE_RANGE_CLOEXEC) == 0) return;
  rlimit limit = {};
  getrlimit(RLIMIT_NOFILE, &limit);
  const int end = static_cast<int>(std::min<rlim_t>(limit.rlim_cur, 1 << 20));
  for (int fd = kFirstPrivateFd; fd < end; fd++) fcntl(fd, F_SETFD, FD_CLOEXEC);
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
  const int error = Spawn(pid, "/bin/sh", &actions, arguments, nullptr);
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

bool InForkedChild() { return in_forked_child; }

extern "C" {
pid_t Fork() EPHPM_REPLACES(fork);
int Execvp(const char* file, char* const arguments[]) EPHPM_REPLACES(execvp);
FILE* Popen(const char* command, const char* mode) EPHPM_REPLACES(popen);
int Pclose(FILE* stream) EPHPM_REPLACES(pclose);

pid_t Fork() {
  static const auto libc_fork = EPHPM_LIBC(fork);
  if (ThreadEnvironment::Current() == nullptr) return libc_fork();
  NoteOwnWrite("");
  auto block = std::make_unique<EnvironmentBlock>();
  // PHP does not copy one that has the right number already. Those that it opened for the child are inheritable.
  std::vector<int> given = DescriptorsForChild();
  given.erase(std::remove_if(given.begin(), given.end(), [](int fd) { return fcntl(fd, F_GETFD) != 0; }), given.end());
  MakeOutputBlocking();
  const StartingChild starting;
  // The child's end closes as it execs.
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

  childs_end.release();
  in_forked_child = true;
  // PHP reports a failed exec from the child, where it could run the script's handlers.
  SG(server_context) = nullptr;
  ZVAL_UNDEF(&EG(user_error_handler));
  // The child keeps the block until it execs.
  environ = *libc_environ = block.release()->get();
  FollowPhpIntoFolder();
  if (const auto mask = UmaskForChild()) syscall(SYS_umask, *mask);
  CloseDescriptorsOnExec();
  for (const int fd : given) fcntl(fd, F_SETFD, 0);
  ResetSignals();
  return 0;
}

// proc_open passes its $env_vars by assigning to `environ`.
int Execvp(const char* file, char* const arguments[]) {
  *libc_environ = environ;
  return execvpe(file, arguments, environ);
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
