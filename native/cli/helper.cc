// The CLI has no Node in it, so its host calls go to a helper process, src/helper-main.ts, which the first call
// starts. It ends when it is told to, or when its socket is closed.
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

#include "cli/extensions.h"
#include "common/spin.h"
#include "common/unique_fd.h"
#include "functions/host.h"

namespace ephpm::host {
namespace {

constexpr int kHelperFd = 3;
constexpr uint32_t kMaxReply = 128 << 20;

UniqueFd connection;
// After pcntl_fork(), the child needs a helper of its own.
pid_t connected_process = 0;
bool knows_script = false;
bool has_answered = false;
const bool has_extensions = getenv("_EPHPM_EXTENSIONS") != nullptr;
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
  // What an extension prints goes to stderr, since stdout is the script's.
  const int output = has_extensions && fcntl(STDERR_FILENO, F_GETFD) == 0 ? STDERR_FILENO : nothing;
  dup2(nothing, STDIN_FILENO);
  for (const int fd : {STDOUT_FILENO, STDERR_FILENO}) dup2(output, fd);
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
  const std::string program = (file / "../../../../dist/src/helper-main.js").lexically_normal();
  const char* node = getenv("_EPHPM_NODE");
  const std::array<const char*, 4> arguments = {node != nullptr ? node : "node", program.c_str(), first_folder.c_str(),
                                                nullptr};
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

// A call is whether it wants a reply and the sizes of its name and arguments, then both.
bool SendCall(bool wants_reply, std::string_view name, std::string_view arguments) {
  const std::array<uint32_t, 3> header = {wants_reply, static_cast<uint32_t>(name.size()),
                                          static_cast<uint32_t>(arguments.size())};
  std::string frame(reinterpret_cast<const char*>(&header), sizeof header);
  frame.append(name).append(arguments);
  return Send(frame.data(), frame.size());
}

// A reply is its outcome and size, then its bytes.
bool ReceiveReply(wire::HostReply* reply) {
  SpinUntil([] {
    char first = 0;
    return recv(connection.get(), &first, 1, MSG_PEEK | MSG_DONTWAIT) >= 0;
  });
  std::array<uint32_t, 2> header = {};
  if (!Receive(&header, sizeof header) || header[1] > kMaxReply) return false;
  *reply = {static_cast<wire::HostOutcome>(header[0]), std::string(header[1], '\0')};
  return Receive(reply->bytes.data(), reply->bytes.size());
}

}  // namespace

wire::HostReply Call(std::string_view name, std::string_view arguments) {
  if (connected_process != getpid()) {
    connection = StartHelper();
    knows_script = false;
    has_answered = false;
  }
  connected_process = getpid();
  // The helper finds the project's server by it. There is none yet while PHP starts.
  const char* script = SG(request_info).path_translated;
  if (script != nullptr && !std::exchange(knows_script, true)) Notify("!script", script);
  wire::HostReply reply;
  if (SendCall(/*wants_reply=*/true, name, arguments) && ReceiveReply(&reply)) {
    has_answered = true;
    return reply;
  }
  connected_process = 0;
  if (has_answered) return {wire::kFailure, "ephpm's helper process has ended. The next call starts another"};
  return {wire::kFailure, "ephpm's helper process has ended, or cannot start. It needs node on the PATH"};
}

void Notify(std::string_view name, std::string_view arguments) {
  if (connected_process == getpid()) SendCall(/*wants_reply=*/false, name, arguments);
}

}  // namespace ephpm::host

void ephpm::StopHelper() {
  // PHP has freed the script's path by now.
  host::knows_script = true;
  if (host::connected_process == getpid()) host::Call("!stop", {});
}
