#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <string>
#include <string_view>
#include <thread>
#include <vector>

#include "pool/block_store.h"
#include "pool/wire.h"

namespace ephpm {

// Everything that PHP threads tell the event loop, gathered so that one wake-up delivers all of it.
class Outbox {
 public:
  struct Batch {
    std::string events;
    std::vector<uint32_t> finished_jobs;
  };

  // Create it on the event loop. `wake` is called, from any thread, for the first event after an empty Take().
  // `blocks` must outlive it.
  Outbox(std::function<void()> wake, BlockStore& blocks) : wake_(std::move(wake)), blocks_(blocks) {}

  // Waits while the outbox is full, except on the event loop.
  void Post(wire::EventType type, uint32_t id, uint32_t code, std::string_view text = {}, std::string_view body = {},
            wire::Usage usage = {});
  void Log(uint32_t level, uint32_t job_id, std::string_view message, std::string_view context = {});

  // Swaps the content into `batch`, whose memory is used for the next one. Unless it was empty, call again in the next
  // turn: a busy event loop needs no waking, and busy threads cannot keep it from its sockets.
  void Take(Batch* batch);
  // Needs no lock, and may be out of date.
  bool HasCall() const { return has_call_; }

 private:
  static constexpr size_t kCapacity = size_t{4} << 20;
  static constexpr size_t kShortOutput = size_t{8} << 10;
  static constexpr size_t kMaxLogMessage = size_t{64} << 10;

  const std::function<void()> wake_;
  BlockStore& blocks_;
  const std::thread::id event_loop_ = std::this_thread::get_id();
  // Protects pending_ and watched_.
  std::mutex mutex_;
  std::condition_variable emptied_;
  Batch pending_;
  bool watched_ = false;
  std::atomic<bool> has_call_ = false;
};

}  // namespace ephpm
