// System calls that Node lacks, apart from those for PHP. src/base/system.ts declares these functions.
#include <fcntl.h>
#include <napi.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include <csignal>
#include <string>
#include <vector>

#include "binding/output_queue.h"
#include "binding/sockets.h"
#include "common/blocking_output.h"

namespace ephpm {
namespace {

// Splits a buffer of NUL-terminated strings. The pointers lead into the buffer.
std::vector<char*> Split(const Napi::Value& value) {
  const auto buffer = value.As<Napi::Buffer<char>>();
  std::vector<char*> strings;
  for (size_t start = 0, end = 0; end < buffer.Length(); end++) {
    if (buffer[end] != '\0') continue;
    strings.push_back(buffer.Data() + start);
    start = end + 1;
  }
  strings.push_back(nullptr);
  return strings;
}

// exec(file, arguments, environment, descriptors to keep)
void Exec(const Napi::CallbackInfo& info) {
  const std::string file = info[0].As<Napi::String>();
  // Node marks what it inherits close-on-exec, and ignores two signals.
  const auto keep = info[3].As<Napi::Array>();
  for (uint32_t i = 0; i < keep.Length(); i++) fcntl(keep.Get(i).As<Napi::Number>().Int32Value(), F_SETFD, 0);
  MakeOutputBlocking();
  signal(SIGPIPE, SIG_DFL);
  signal(SIGXFSZ, SIG_DFL);
  sigset_t none;
  sigemptyset(&none);
  pthread_sigmask(SIG_SETMASK, &none, nullptr);
  execve(file.c_str(), Split(info[1]).data(), Split(info[2]).data());
  throw ErrnoError(info.Env());
}

// createMemoryFile() returns a descriptor.
Napi::Value CreateMemoryFile(const Napi::CallbackInfo& info) {
  const int fd = memfd_create("ephpm", MFD_CLOEXEC);
  if (fd < 0) throw ErrnoError(info.Env());
  return Napi::Number::New(info.Env(), fd);
}

// reapOrphans(own children) returns false if it met one of those, which Node must reap before we can go on.
Napi::Value ReapOrphans(const Napi::CallbackInfo& info) {
  const auto own = info[0].As<Napi::Array>();
  for (;;) {
    siginfo_t ended = {};
    if (waitid(P_ALL, 0, &ended, WEXITED | WNOHANG | WNOWAIT) != 0 || ended.si_pid == 0) break;
    for (uint32_t i = 0; i < own.Length(); i++) {
      if (own.Get(i).As<Napi::Number>().Int32Value() == ended.si_pid) return Napi::Boolean::New(info.Env(), false);
    }
    waitpid(ended.si_pid, nullptr, WNOHANG);
  }
  return Napi::Boolean::New(info.Env(), true);
}

OutputQueue& QueueOf(const Napi::Value& fd) { return OutputQueue::Of(fd.As<Napi::Number>().Int32Value()); }

// queueOutput(descriptor, string or buffer)
Napi::Value QueueOutput(const Napi::CallbackInfo& info) {
  OutputQueue& queue = QueueOf(info[0]);
  if (info[1].IsString()) return Napi::Boolean::New(info.Env(), queue.Add(info[1].As<Napi::String>().Utf8Value()));
  const auto bytes = info[1].As<Napi::Buffer<char>>();
  return Napi::Boolean::New(info.Env(), queue.Add({bytes.Data(), bytes.Length()}));
}

Napi::Value OutputBacklog(const Napi::CallbackInfo& info) {
  return Napi::Value::From(info.Env(), QueueOf(info[0]).backlog());
}

void FlushOutput(const Napi::CallbackInfo& info) {
  QueueOf(info[0]).Flush(std::chrono::milliseconds(info[1].As<Napi::Number>().Uint32Value()));
}

Napi::Object Init(Napi::Env env, Napi::Object exports) {
  exports["exec"] = Napi::Function::New(env, Exec);
  exports["createMemoryFile"] = Napi::Function::New(env, CreateMemoryFile);
  exports["reapOrphans"] = Napi::Function::New(env, ReapOrphans);
  exports["queueOutput"] = Napi::Function::New(env, QueueOutput);
  exports["outputBacklog"] = Napi::Function::New(env, OutputBacklog);
  exports["flushOutput"] = Napi::Function::New(env, FlushOutput);
  exports["makeOutputBlocking"] = Napi::Function::New(env, [](const Napi::CallbackInfo&) { MakeOutputBlocking(); });
  ExportSocketFunctions(env, exports);
  return exports;
}

NODE_API_MODULE(system, Init)

}  // namespace
}  // namespace ephpm
