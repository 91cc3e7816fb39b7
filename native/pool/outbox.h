#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <string>
#include <string_view>
#include <thread>
#include <vector>

#include "pool/wire.h"

namespace ephpm {

// Everything that PHP threads tell the event loop, gathered so that one wake-up delivers all of it.
class Outbox {
 public:
  struct Batch {
    std::string events;
    std::vector<uint32_t> finished_jobs;
  };

  // Create it on the event loop. `wake` is called, from any thread, when the outbox stops being empty.
  explicit Outbox(std::function<void()> wake) : wake_(std::move(wake)) {}

  // Waits while the outbox is full, except on the event loop.
  void Post(wire::EventType type, uint32_t id, uint32_t code, std::string_view text = {}, std::string_view body = {});
  void Log(uint32_t level, uint32_t job_id, std::string_view message, std::string_view context = {});

  // Swaps the content into `batch`, whose memory is used for the next one.
  void Take(Batch* batch);

 private:
  static constexpr size_t kCapacity = size_t{4} << 20;
  static constexpr size_t kMaxLogMessage = size_t{64} << 10;

  const std::function<void()> wake_;
  const std::thread::id event_loop_ = std::this_thread::get_id();
  // Protects pending_.
  std::mutex mutex_;
  std::condition_variable emptied_;
  Batch pending_;
};

}  // namespace ephpm
