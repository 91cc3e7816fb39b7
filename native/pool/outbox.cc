#include "pool/outbox.h"

#include <utility>

namespace ephpm {

void Outbox::Post(wire::EventType type, uint32_t id, uint32_t code, std::string_view text, std::string_view body,
                  wire::Usage usage) {
  wire::EventHeader header = {
      type, id, code, static_cast<uint32_t>(text.size()), static_cast<uint32_t>(body.size()), wire::kNoBlock, usage};
  const bool is_output = type == wire::EventType::kOutput || type == wire::EventType::kLastOutput;
  if (const auto block = is_output && body.size() > kShortOutput ? blocks_.Fill(body) : std::nullopt) {
    header.block = static_cast<int32_t>(*block);
    body = {};
  }
  std::unique_lock lock(mutex_);
  emptied_.wait(lock,
                [this] { return pending_.events.size() < kCapacity || std::this_thread::get_id() == event_loop_; });
  const bool must_wake = !std::exchange(watched_, true);
  pending_.events.append(reinterpret_cast<const char*>(&header), sizeof header).append(text).append(body);
  if (type == wire::EventType::kLastOutput) pending_.finished_jobs.push_back(id);
  lock.unlock();
  if (type == wire::EventType::kHostCall) has_call_ = true;
  if (must_wake) wake_();
}

void Outbox::Log(uint32_t level, uint32_t job_id, std::string_view message, std::string_view context) {
  if (context.size() > kMaxLogMessage) context = R"("left out: larger than 64 KB")";
  Post(wire::EventType::kLog, job_id, level, context, message.substr(0, kMaxLogMessage));
}

void Outbox::Take(Batch* batch) {
  batch->events.clear();
  batch->finished_jobs.clear();
  const std::lock_guard lock(mutex_);
  has_call_.store(false, std::memory_order_relaxed);
  std::swap(*batch, pending_);
  watched_ = !batch->events.empty();
  emptied_.notify_all();
}

}  // namespace ephpm
