#include "pool/host_calls.h"

namespace ephpm {

wire::HostReply HostCalls::Call(Outbox& outbox, std::string_view name, std::string_view arguments,
                                const std::atomic<bool>& cancelled) {
  constexpr std::chrono::milliseconds kLookEvery{50};
  std::unique_lock lock(mutex_);
  const uint32_t ticket = ++last_ticket_;
  Caller& caller = callers_[ticket];
  lock.unlock();
  outbox.Post(wire::EventType::kHostCall, ticket, 0, name, arguments);
  lock.lock();
  while (!caller.reply && !cancelled) caller.answered.wait_for(lock, kLookEvery);
  wire::HostReply reply = std::move(caller.reply).value_or(wire::HostReply{wire::kFailure, "the call was interrupted"});
  callers_.erase(ticket);
  return reply;
}

void HostCalls::Answer(uint32_t ticket, wire::HostReply reply) {
  const std::lock_guard lock(mutex_);
  const auto found = callers_.find(ticket);
  if (found == callers_.end()) return;
  found->second.reply = std::move(reply);
  found->second.answered.notify_one();
}

HostCalls& TheHostCalls() {
  // Never destroyed: a thread may still wait in it at exit.
  static auto* const calls = new HostCalls;
  return *calls;
}

}  // namespace ephpm
