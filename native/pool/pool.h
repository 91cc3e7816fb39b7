#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <set>

#include "pool/boot_record.h"
#include "pool/job.h"
#include "pool/outbox.h"

namespace ephpm {

// A queue of jobs and the long-lived threads that take them. Threads start when jobs wait, up to the pool's size.
// src/engine bounds the queue. A pool must outlive its threads: keep it until kPoolStopped.
class Pool {
 public:
  // A thread's whole life.
  using ThreadBody = std::function<void(Pool&)>;
  // Counts restarts. A worker script belongs to the one it booted in.
  using Generation = uint32_t;

  Pool(uint32_t id, size_t size, Outbox& outbox, ThreadBody body)
      : id_(id), outbox_(outbox), body_(std::move(body)), size_(size) {}

  struct Load {
    size_t busy;
    size_t booted;
    size_t queued;
    size_t expired;
    std::chrono::steady_clock::duration longest_wait;
  };

  uint32_t id() const { return id_; }
  Outbox& outbox() { return outbox_; }

  // For the event loop. Dispatch() follows a batch of Enqueue() calls.
  void Enqueue(std::shared_ptr<Job> job);
  void Dispatch();
  // Starts every thread now. Throws std::system_error.
  void Fill();
  // Threads beyond `size` end when they are idle.
  void Resize(size_t size);
  // Refuses the requests that have waited for longer than `limit`, and the jobs whose client has left.
  Load Expire(std::chrono::steady_clock::duration limit);
  // Jobs wait until Restart().
  void Hold();
  // Worker scripts finish their request, and boot again before any other.
  void Restart();
  // The same for the one thread with this id of the kernel's.
  void RestartThread(pid_t thread);
  // Threads finish the queue and end; then the outbox gets kPoolStopped.
  void Stop();

  // For the pool's threads. Waits for a job whose client is still there. Null ends a classic thread, and the script
  // of a worker, which passes its generation.
  std::shared_ptr<Job> Next(std::optional<Generation> generation = std::nullopt);

  // For worker threads. AwaitBoot() returns nothing when the thread must end. Otherwise BootFailed() follows, or
  // Booted() and in the end Retired().
  std::optional<Generation> AwaitBoot();
  void Booted(Generation generation);
  void BootFailed(Generation generation, std::string_view reason);
  void Retired(Generation generation);

 private:
  enum class State { kServing, kHolding, kStopping };

  static void* RunThread(void* pool);
  // Returns an errno value. These three need the mutex.
  int StartThread();
  void ReleaseJob();
  // Whether the calling thread is one too many. Once true, it stays so.
  bool IsSurplus();
  // Unlocks, and answers every queued job with no head.
  void RefuseQueue(std::unique_lock<std::mutex>& lock);

  const uint32_t id_;
  Outbox& outbox_;
  const ThreadBody body_;

  // Protects everything below. A PHP thread must not hold it while it posts, since posting may wait.
  std::mutex mutex_;
  std::condition_variable work_;
  std::condition_variable may_boot_;
  std::deque<std::shared_ptr<Job>> queue_;
  State state_ = State::kServing;
  size_t size_;
  // Threads that take jobs, and those that have been told to end and have not yet.
  size_t threads_ = 0;
  size_t leaving_ = 0;
  // Threads that hold a job. The others are waiting for one, or still starting.
  size_t busy_ = 0;
  size_t awaiting_boot_ = 0;
  Generation generation_ = 0;
  std::set<pid_t> to_restart_;
  BootRecord boots_;
};

}  // namespace ephpm
