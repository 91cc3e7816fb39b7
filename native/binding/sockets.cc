#include "binding/sockets.h"

#include <arpa/inet.h>
#include <linux/sockios.h>
#include <netdb.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <cerrno>
#include <cstddef>
#include <cstring>
#include <memory>
#include <string>

#include "common/unique_fd.h"

namespace ephpm {

Napi::Error ErrnoError(Napi::Env env) {
  const int number = errno;
  Napi::Error error = Napi::Error::New(env, strerror(number));
  error.Set("code", strerrorname_np(number));
  return error;
}

namespace {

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

// A path that starts with a NUL is an abstract name, which no file stands for.
struct UnixAddress {
  explicit UnixAddress(const Napi::Value& value) {
    const std::string path = value.As<Napi::String>();
    if (path.size() >= sizeof address.sun_path) {
      errno = ENAMETOOLONG;
      throw ErrnoError(value.Env());
    }
    address.sun_family = AF_UNIX;
    size = offsetof(sockaddr_un, sun_path) + path.copy(address.sun_path, path.size());
  }
  const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&address); }

  sockaddr_un address = {};
  socklen_t size = 0;
};

// listenUnix(path) and connectUnix(path) return the descriptor.
Napi::Value ListenUnix(const Napi::CallbackInfo& info) {
  const UnixAddress address(info[0]);
  return Napi::Number::New(info.Env(), Listen(info.Env(), address.get(), address.size).release());
}

Napi::Value ConnectUnix(const Napi::CallbackInfo& info) {
  const UnixAddress address(info[0]);
  UniqueFd fd(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  if (fd.get() < 0 || connect(fd.get(), address.get(), address.size) != 0) throw ErrnoError(info.Env());
  return Napi::Number::New(info.Env(), fd.release());
}

// accept(descriptor of a listener that does not block) returns a connection's descriptor, or -1.
Napi::Value Accept(const Napi::CallbackInfo& info) {
  const int listener = info[0].As<Napi::Number>().Int32Value();
  return Napi::Number::New(info.Env(), accept4(listener, nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK));
}

// unsentBytes(descriptor) returns what the kernel holds that the peer has not got, or -1 if the peer has hung up.
Napi::Value UnsentBytes(const Napi::CallbackInfo& info) {
  pollfd socket = {info[0].As<Napi::Number>().Int32Value(), POLLRDHUP, 0};
  int unsent = 0;
  if (poll(&socket, 1, 0) > 0 || ioctl(socket.fd, SIOCOUTQ, &unsent) != 0) unsent = -1;
  return Napi::Number::New(info.Env(), unsent);
}

// peerOf(descriptor) returns {pid, uid}, as the kernel vouches for them.
Napi::Value PeerOf(const Napi::CallbackInfo& info) {
  ucred peer = {};
  socklen_t size = sizeof peer;
  if (getsockopt(info[0].As<Napi::Number>().Int32Value(), SOL_SOCKET, SO_PEERCRED, &peer, &size) != 0)
    throw ErrnoError(info.Env());
  Napi::Object result = Napi::Object::New(info.Env());
  result["pid"] = peer.pid;
  result["uid"] = peer.uid;
  return result;
}

}  // namespace

void ExportSocketFunctions(Napi::Env env, Napi::Object exports) {
  exports["listenTcp"] = Napi::Function::New(env, ListenTcp);
  exports["listenUnix"] = Napi::Function::New(env, ListenUnix);
  exports["connectUnix"] = Napi::Function::New(env, ConnectUnix);
  exports["accept"] = Napi::Function::New(env, Accept);
  exports["unsentBytes"] = Napi::Function::New(env, UnsentBytes);
  exports["peerOf"] = Napi::Function::New(env, PeerOf);
}

}  // namespace ephpm
