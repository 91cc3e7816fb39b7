#include "pool/outbox.h"

namespace ephpm {

void Outbox::Post(wire::EventType type, uint32_t id, uint32_t code, std::string_view text, std::string_view body) {
  const wire::EventHeader header = {type, id, code, static_cast<uint32_t>(text.size()),
                                    static_cast<uint32_t>(body.size())};
  std::unique_lock lock(mutex_);
  emptied_.wait(lock,
                [this] { return pending_.events.size() < kCapacity || std::this_thread::get_id() == event_loop_; });
  const bool was_empty = pending_.events.empty();
  pending_.events.append(reinterpret_cast<const char*>(&header), sizeof header).append(text).append(body);
  if (type == wire::EventType::kLastOutput) pending_.finished_jobs.push_back(id);
  lock.unlock();
  if (was_empty) wake_();
}

void Outbox::Log(uint32_t level, uint32_t job_id, std::string_view message, std::string_view context) {
  if (context.size() > kMaxLogMessage) context = R"("left out: larger than 64 KB")";
  Post(wire::EventType::kLog, job_id, level, context, message.substr(0, kMaxLogMessage));
}

void Outbox::Take(Batch* batch) {
  batch->events.clear();
  batch->finished_jobs.clear();
  const std::lock_guard lock(mutex_);
  std::swap(*batch, pending_);
  emptied_.notify_all();
}

}  // namespace ephpm
