#include "functions/kv_backend.h"

#include <array>

#include "bridge/value_format.h"
#include "functions/host.h"
#include "kv/error.h"

namespace ephpm::kv {
namespace {

// More memory than this is not kept for the next call.
constexpr size_t kKeptBytes = size_t{256} << 10;

struct OfThread {
  std::unique_ptr<Backend> backend;
  Reply reply;
};

thread_local std::unique_ptr<OfThread> state;

OfThread& OfThisThread() {
  if (state == nullptr) state = std::make_unique<OfThread>();
  return *state;
}

// A server sets the variable for each pool, and so for what its scripts run. Any other CLI asks its helper.
StoreLocation FindPlace() {
  const char* text = getenv("_EPHPM_KV");
  if (text != nullptr && *text != '\0') return StoreLocation::Parse(text);
  const wire::HostReply reply = host::Call("!kv-place", {});
  if (reply.outcome != wire::kResult) throw Error(reply.bytes);
  return StoreLocation::Parse(std::string(bridge::Cursor(reply.bytes).Text()));
}

const Reply* RunUntraced(const Request& request) {
  auto& [backend, reply] = OfThisThread();
  reply.ok = reply.has_text = false;
  if (reply.text.capacity() > kKeptBytes) std::string().swap(reply.text);
  try {
    if (backend == nullptr || backend->IsStale()) {
      const StoreLocation place = FindPlace();
      backend = place.is_on_redis ? OpenRedisBackend(place) : OpenLocalBackend(place);
    }
    backend->Run(request, &reply);
    return &reply;
  } catch (const Full&) {
    reply.ok = false;
    return &reply;
  } catch (const std::exception& error) {
    reply.error = error.what();
    return nullptr;
  }
}

}  // namespace

const Reply* Run(const Request& request) {
  // By Op. The key is left out, since it may be a session's id or a token.
  constexpr std::array<std::string_view, 11> kNames = {"kv get",    "kv set",  "kv setnx", "kv del",
                                                       "kv expire", "kv ttl",  "kv incr",  "kv flush",
                                                       "kv wait",   "kv lock", "kv unlock"};
  const host::Span span = host::BeginSpan(host::kKv, kNames[static_cast<size_t>(request.op)]);
  const Reply* reply = RunUntraced(request);
  host::EndSpan(span);
  return reply;
}

const char* LastError() { return OfThisThread().reply.error.c_str(); }

bool IsInterrupted() { return zend_atomic_bool_load_ex(&EG(vm_interrupt)); }

}  // namespace ephpm::kv
