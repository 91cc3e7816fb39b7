// The KV store as a PHP thread uses it, whether it is here or on Redis.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "kv/place.h"

namespace ephpm::kv {

// src/features/kv/php-operations.ts has the same list.
enum class Op : uint8_t {
  kGet,
  // These two take a time to live as their number, in milliseconds, and so does kExpire.
  kSet,
  kInsert,
  kDelete,
  kExpire,
  kTimeLeft,
  kAdd,
  kFlush,
  // Its number is the last version. It gives up after `wait_ms`.
  kWait,
  // A thread holds one lock at a time. It may give up early, and is then asked again.
  kLock,
  kUnlock,
};

struct Request {
  Op op;
  std::string_view key = {};
  std::string_view value = {};
  int64_t number = 0;
  int64_t wait_ms = 0;
};

struct Reply {
  bool ok = false;
  int64_t number = 0;
  bool has_text = false;
  std::string text;
  // Why Run() has failed.
  std::string error;
};

class Backend {
 public:
  virtual ~Backend() = default;
  // `reply` starts with nothing set. Throws Error, and never bails out.
  virtual void Run(const Request& request, Reply* reply) = 0;
  // It must be opened anew, as after a fork.
  virtual bool IsStale() const = 0;
};

std::unique_ptr<Backend> OpenLocalBackend(const StoreLocation& place);
std::unique_ptr<Backend> OpenRedisBackend(const StoreLocation& place);

// For the calling thread's site. Null if it has failed, and LastError() then tells why. The reply lasts until the
// thread's next call. It neither throws nor bails out.
const Reply* Run(const Request& request);
const char* LastError();

// In milliseconds. One that would overflow a date is shortened, to some thousands of years.
inline int64_t TimeToLive(int64_t seconds) { return std::min(seconds, int64_t{1} << 40) * 1000; }

// Whether PHP has a timeout or a signal to handle, so that a wait should end.
bool IsInterrupted();

}  // namespace ephpm::kv
