#pragma once

#include <atomic>
#include <condition_variable>
#include <map>
#include <mutex>
#include <string_view>

#include "pool/outbox.h"

namespace ephpm {

// Calls from PHP threads into the event loop. Each parks only its own thread.
class HostCalls {
 public:
  // For a kHostCall that wants no answer.
  static constexpr uint32_t kNoTicket = 0;

  // Posts a kHostCall. Gives up, with a failure, soon after `cancelled` is set.
  wire::HostReply Call(Outbox& outbox, uint32_t thread, std::string_view about, std::string_view arguments,
                       const std::atomic<bool>& cancelled);

  // For the event loop. Does nothing if the caller has given up.
  void Answer(uint32_t ticket, wire::HostReply reply);

 private:
  struct Caller {
    std::condition_variable answered;
    std::atomic<bool> is_answered = false;
    wire::HostReply reply;
  };

  void Spin(const Caller& caller);

  std::atomic<bool> spinning_ = false;
  // Protects everything below, and the callers, each of which its thread owns.
  std::mutex mutex_;
  std::map<uint32_t, Caller*> callers_;
  uint32_t last_ticket_ = 0;
};

HostCalls& TheHostCalls();

}  // namespace ephpm
