#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <vector>

#include "pool/job.h"
#include "pool/outbox.h"

namespace ephpm {

// A queue of jobs and the long-lived threads that take them. Threads start when jobs wait, up to the pool's size.
// src/engine bounds the queue. A pool must outlive its threads: keep it until kPoolStopped.
class Pool {
 public:
  // A thread's whole life. It returns once Next() has returned null.
  using ThreadBody = std::function<void(Pool&)>;

  Pool(uint32_t id, size_t size, Outbox& outbox, ThreadBody body)
      : id_(id), size_(size), outbox_(outbox), body_(std::move(body)) {}

  Outbox& outbox() { return outbox_; }

  // For the event loop. Dispatch() follows a batch of Enqueue() calls.
  void Enqueue(std::shared_ptr<Job> job);
  void Dispatch();
  // Threads finish the queue and end; then the outbox gets kPoolStopped.
  void Stop();

  // For the pool's threads. Waits for a job whose client is still there. Null means stop.
  std::shared_ptr<Job> Next();

 private:
  static void* RunThread(void* pool);
  // Returns an errno value.
  int StartThread();
  void RefuseQueue(int error);

  const uint32_t id_;
  const size_t size_;
  Outbox& outbox_;
  const ThreadBody body_;

  // Protects everything below.
  std::mutex mutex_;
  std::condition_variable work_;
  std::deque<std::shared_ptr<Job>> queue_;
  size_t threads_ = 0;
  // Threads that hold a job. The others are waiting for one, or still starting.
  size_t busy_ = 0;
  bool stopping_ = false;
};

}  // namespace ephpm
