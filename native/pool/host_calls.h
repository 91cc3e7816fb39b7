#pragma once

#include <atomic>
#include <condition_variable>
#include <map>
#include <mutex>
#include <optional>
#include <string_view>

#include "pool/outbox.h"

namespace ephpm {

// Calls from PHP threads into the event loop. Each parks only its own thread.
class HostCalls {
 public:
  // Gives up, with a failure, soon after `cancelled` is set.
  wire::HostReply Call(Outbox& outbox, std::string_view name, std::string_view arguments,
                       const std::atomic<bool>& cancelled);

  // For the event loop. Does nothing if the caller has given up.
  void Answer(uint32_t ticket, wire::HostReply reply);

 private:
  struct Caller {
    std::condition_variable answered;
    std::optional<wire::HostReply> reply;
  };

  // Protects everything below.
  std::mutex mutex_;
  std::map<uint32_t, Caller> callers_;
  uint32_t last_ticket_ = 0;
};

HostCalls& TheHostCalls();

}  // namespace ephpm
