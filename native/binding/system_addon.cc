// System calls that Node lacks, for processes that run no PHP. src/engine/system.ts declares these functions.
#include <arpa/inet.h>
#include <fcntl.h>
#include <napi.h>
#include <netdb.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <cerrno>
#include <csignal>
#include <cstring>
#include <memory>
#include <string>
#include <vector>

#include "common/unique_fd.h"

namespace ephpm {
namespace {

Napi::Error ErrnoError(Napi::Env env) {
  const int number = errno;
  Napi::Error error = Napi::Error::New(env, strerror(number));
  error.Set("code", strerrorname_np(number));
  return error;
}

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
  signal(SIGPIPE, SIG_DFL);
  signal(SIGXFSZ, SIG_DFL);
  sigset_t none;
  sigemptyset(&none);
  pthread_sigmask(SIG_SETMASK, &none, nullptr);
  execve(file.c_str(), Split(info[1]).data(), Split(info[2]).data());
  throw ErrnoError(info.Env());
}

UniqueFd Listen(Napi::Env env, const sockaddr* address, socklen_t size) {
  UniqueFd fd(socket(address->sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
  if (fd.get() < 0) throw ErrnoError(env);
  const int on = 1;
  const int off = 0;
  setsockopt(fd.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  if (address->sa_family == AF_INET6) setsockopt(fd.get(), IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof off);
  if (bind(fd.get(), address, size) != 0 || listen(fd.get(), SOMAXCONN) != 0) throw ErrnoError(env);
  return fd;
}

// listenTcp(numeric address, port) returns {fd, port}. Unlike a net.Server, it accepts nothing.
Napi::Value ListenTcp(const Napi::CallbackInfo& info) {
  addrinfo hints = {};
  hints.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV;
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  const int error =
      getaddrinfo(info[0].ToString().Utf8Value().c_str(), info[1].ToString().Utf8Value().c_str(), &hints, &found);
  if (error != 0) throw Napi::Error::New(info.Env(), gai_strerror(error));
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> address(found, freeaddrinfo);
  UniqueFd fd = Listen(info.Env(), address->ai_addr, address->ai_addrlen);

  // Both families keep the port at the same offset.
  sockaddr_in6 bound = {};
  socklen_t size = sizeof bound;
  getsockname(fd.get(), reinterpret_cast<sockaddr*>(&bound), &size);
  Napi::Object result = Napi::Object::New(info.Env());
  result["port"] = ntohs(bound.sin6_port);
  result["fd"] = fd.release();
  return result;
}

// listenUnix(path) returns the descriptor.
Napi::Value ListenUnix(const Napi::CallbackInfo& info) {
  const std::string path = info[0].As<Napi::String>();
  sockaddr_un address = {};
  address.sun_family = AF_UNIX;
  if (path.size() >= sizeof address.sun_path) {
    errno = ENAMETOOLONG;
    throw ErrnoError(info.Env());
  }
  path.copy(address.sun_path, path.size());
  return Napi::Number::New(info.Env(),
                           Listen(info.Env(), reinterpret_cast<sockaddr*>(&address), sizeof address).release());
}

Napi::Object Init(Napi::Env env, Napi::Object exports) {
  exports["exec"] = Napi::Function::New(env, Exec);
  exports["listenTcp"] = Napi::Function::New(env, ListenTcp);
  exports["listenUnix"] = Napi::Function::New(env, ListenUnix);
  return exports;
}

NODE_API_MODULE(system, Init)

}  // namespace
}  // namespace ephpm
