// The CLI has no Node in it, so its host calls go to a helper process, src/cli/host-helper.ts, which the first call
// starts. It ends when its socket is closed.
#include <dlfcn.h>
#include <fcntl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <filesystem>
#include <string>

#include "common/unique_fd.h"
#include "functions/host.h"

namespace ephpm::host {
namespace {

constexpr int kHelperFd = 3;
constexpr uint32_t kMaxReply = 16 << 20;

UniqueFd connection;
// After pcntl_fork(), the child needs a helper of its own.
pid_t connected_process = 0;
// Before the script can leave it.
const std::string first_folder = [] {
  std::error_code error;
  return std::filesystem::current_path(error).string();
}();

[[noreturn]] void BecomeHelper(int socket, const char* const* arguments) {
  // It is nobody's child, so that pcntl_wait() does not wait for it, and Ctrl-C is the script's to handle.
  if (fork() != 0) _exit(0);
  setsid();
  // It must not keep the script's pipes open, or its locks held.
  const int moved = fcntl(socket, F_DUPFD, kHelperFd + 1);
  const int nothing = open("/dev/null", O_RDWR);
  for (const int fd : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) dup2(nothing, fd);
  dup2(moved, kHelperFd);
  closefrom(kHelperFd + 1);
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, nullptr);
  execvp(arguments[0], const_cast<char* const*>(arguments));
  _exit(1);
}

UniqueFd StartHelper() {
  std::array<int, 2> ends = {};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) return UniqueFd();
  // A daemon may have closed its stdout, and would echo into this.
  UniqueFd ours(fcntl(UniqueFd(ends[0]).get(), F_DUPFD_CLOEXEC, kHelperFd));
  const UniqueFd theirs(ends[1]);
  // This is bin/php or ext/ephpm.so.
  Dl_info self = {};
  dladdr(reinterpret_cast<void*>(&StartHelper), &self);
  const std::filesystem::path file =
      std::filesystem::path(self.dli_fname).extension() == ".so" ? self.dli_fname : sapi_module.executable_location;
  const std::string program = (file / "../../../../dist/src/cli/host-helper.js").lexically_normal();
  const char* node = getenv("_EPHPM_NODE");
  const char* script = SG(request_info).path_translated;
  const std::array<const char*, 5> arguments = {node != nullptr ? node : "node", program.c_str(), first_folder.c_str(),
                                                script != nullptr ? script : "", nullptr};
  const pid_t pid = fork();
  if (pid == 0) BecomeHelper(theirs.get(), arguments.data());
  if (pid < 0) return UniqueFd();
  while (waitpid(pid, nullptr, 0) < 0 && errno == EINTR) continue;
  return ours;
}

// Repeats `transfer(offset, count)` until `size` bytes have gone through.
template <typename Transfer>
bool Whole(size_t size, Transfer transfer) {
  for (size_t done = 0; done < size;) {
    const ssize_t count = transfer(done, size - done);
    if (count == 0 || (count < 0 && errno != EINTR)) return false;
    if (count > 0) done += count;
  }
  return true;
}

bool Send(const void* data, size_t size) {
  return Whole(size, [data](size_t at, size_t count) {
    return send(connection.get(), static_cast<const char*>(data) + at, count, MSG_NOSIGNAL);
  });
}

bool Receive(void* data, size_t size) {
  return Whole(
      size, [data](size_t at, size_t count) { return read(connection.get(), static_cast<char*>(data) + at, count); });
}

// A call is the sizes of its name and arguments, then both. A reply is its outcome and size, then its text.
bool Exchange(std::string_view name, std::string_view arguments, wire::HostReply* reply) {
  std::array<uint32_t, 2> header = {static_cast<uint32_t>(name.size()), static_cast<uint32_t>(arguments.size())};
  if (!Send(&header, sizeof header) || !Send(name.data(), name.size()) || !Send(arguments.data(), arguments.size()) ||
      !Receive(&header, sizeof header) || header[1] > kMaxReply) {
    return false;
  }
  *reply = {static_cast<wire::HostOutcome>(header[0]), std::string(header[1], '\0')};
  return Receive(reply->text.data(), reply->text.size());
}

}  // namespace

wire::HostReply Call(std::string_view name, std::string_view arguments) {
  if (connected_process != getpid()) connection = StartHelper();
  connected_process = getpid();
  wire::HostReply reply;
  if (Exchange(name, arguments, &reply)) return reply;
  connected_process = 0;
  return {wire::kFailure, "ephpm's helper process did not answer. It needs node on the PATH"};
}

}  // namespace ephpm::host
