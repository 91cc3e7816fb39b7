#include "pool/pool.h"

#include <pthread.h>

#include <csignal>
#include <cstring>
#include <string>

namespace ephpm {
namespace {

// What a PHP-FPM process has. The compiler and unserialize() recurse on it.
constexpr size_t kStackSize = size_t{8} << 20;

thread_local bool holds_job = false;

}  // namespace

void Pool::Enqueue(std::shared_ptr<Job> job) {
  const std::lock_guard lock(mutex_);
  queue_.push_back(std::move(job));
}

void Pool::Dispatch() {
  std::unique_lock lock(mutex_);
  if (queue_.empty()) return;
  int error = 0;
  while (error == 0 && threads_ < size_ && threads_ - busy_ < queue_.size()) error = StartThread();
  const bool stranded = threads_ == 0;
  lock.unlock();
  if (stranded) RefuseQueue(error);
  // Each thread that takes a job wakes the next, so quick jobs are not fought over by the whole pool.
  work_.notify_one();
}

void Pool::Stop() {
  const std::lock_guard lock(mutex_);
  stopping_ = true;
  work_.notify_all();
  if (threads_ == 0) outbox_.Post(wire::EventType::kPoolStopped, id_, 0);
}

std::shared_ptr<Job> Pool::Next() {
  for (;;) {
    std::unique_lock lock(mutex_);
    if (std::exchange(holds_job, false)) busy_--;
    work_.wait(lock, [this] { return stopping_ || !queue_.empty(); });
    if (queue_.empty()) return nullptr;
    std::shared_ptr<Job> job = std::move(queue_.front());
    queue_.pop_front();
    holds_job = true;
    busy_++;
    const bool more = !queue_.empty();
    lock.unlock();

    if (more) work_.notify_one();
    if (!job->aborted()) return job;
    outbox_.Post(wire::EventType::kLastOutput, job->id(), 0);
  }
}

int Pool::StartThread() {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, kStackSize);
  pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
  // A signal meant for Node must not cut a script's sleep() or read short. PHP unblocks its own timer signal.
  sigset_t blocked;
  sigfillset(&blocked);
  for (const int fault : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT}) sigdelset(&blocked, fault);
  pthread_attr_setsigmask_np(&attributes, &blocked);

  pthread_t thread;
  const int error = pthread_create(&thread, &attributes, RunThread, this);
  pthread_attr_destroy(&attributes);
  if (error == 0) threads_++;
  return error;
}

void* Pool::RunThread(void* pool) {
  Pool& self = *static_cast<Pool*>(pool);
  pthread_setname_np(pthread_self(), "php");
  self.body_(self);
  std::unique_lock lock(self.mutex_);
  const bool last = --self.threads_ == 0;
  lock.unlock();
  if (last) self.outbox_.Post(wire::EventType::kPoolStopped, self.id_, 0);
  return nullptr;
}

// Only the event loop touches the queue while there is no thread.
void Pool::RefuseQueue(int error) {
  outbox_.Log(wire::kError, 0, std::string("Cannot start a PHP thread: ") + strerror(error));
  for (const auto& job : queue_) outbox_.Post(wire::EventType::kLastOutput, job->id(), 0);
  queue_.clear();
}

}  // namespace ephpm
