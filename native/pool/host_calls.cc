#include "pool/host_calls.h"

#include "common/spin.h"

namespace ephpm {
namespace {

constexpr std::chrono::milliseconds kLookEvery{50};

}  // namespace

wire::HostReply HostCalls::Call(Outbox& outbox, uint32_t thread, std::string_view about, std::string_view arguments,
                                const std::atomic<bool>& cancelled) {
  Caller caller;
  std::unique_lock lock(mutex_);
  if (++last_ticket_ == kNoTicket) ++last_ticket_;
  const uint32_t ticket = last_ticket_;
  callers_[ticket] = &caller;
  lock.unlock();
  outbox.Post(wire::EventType::kHostCall, ticket, thread, about, arguments);
  Spin(caller);
  lock.lock();
  while (!caller.is_answered && !cancelled) caller.answered.wait_for(lock, kLookEvery);
  callers_.erase(ticket);
  return caller.is_answered ? std::move(caller.reply) : wire::HostReply{wire::kFailure, "the call was interrupted"};
}

void HostCalls::Answer(uint32_t ticket, wire::HostReply reply) {
  const std::lock_guard lock(mutex_);
  const auto found = callers_.find(ticket);
  if (found == callers_.end()) return;
  found->second->reply = std::move(reply);
  found->second->is_answered = true;
  found->second->answered.notify_one();
}

// One thread at a time, so that many cannot keep the CPUs busy.
void HostCalls::Spin(const Caller& caller) {
  if (spinning_.exchange(true)) return;
  SpinUntil([&caller] { return caller.is_answered.load(); });
  spinning_ = false;
}

HostCalls& TheHostCalls() {
  // Never destroyed: a thread may still wait in it at exit.
  static auto* const calls = new HostCalls;
  return *calls;
}

}  // namespace ephpm
