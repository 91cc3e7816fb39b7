#include "pool/pool.h"

#include <pthread.h>

#include <algorithm>
#include <csignal>
#include <cstring>
#include <string>
#include <system_error>

namespace ephpm {
namespace {

// The 8 MB that a PHP-FPM process has, and room for StackGuard.
constexpr size_t kStackSize = size_t{9} << 20;

thread_local bool holds_job = false;
thread_local bool is_leaving = false;

}  // namespace

void Pool::Enqueue(std::shared_ptr<Job> job) {
  const std::lock_guard lock(mutex_);
  queue_.push_back(std::move(job));
}

void Pool::Dispatch() {
  std::unique_lock lock(mutex_);
  if (queue_.empty() || state_ == State::kHolding) return;
  int error = 0;
  while (error == 0 && threads_ < size_ && threads_ - busy_ < queue_.size()) error = StartThread();
  if (threads_ == 0) outbox_.Log(wire::kError, 0, std::string("Cannot start a PHP thread: ") + strerror(error));
  if (threads_ == 0 || boots_.broken()) return RefuseQueue(lock);
  lock.unlock();
  // Each thread that takes a job wakes the next, so quick jobs are not fought over by the whole pool.
  work_.notify_one();
}

void Pool::Fill() {
  const std::lock_guard lock(mutex_);
  while (threads_ < size_) {
    const int error = StartThread();
    if (error != 0) throw std::system_error(error, std::generic_category(), "Cannot start a PHP thread");
  }
}

void Pool::Resize(size_t size) {
  {
    const std::lock_guard lock(mutex_);
    size_ = size;
    work_.notify_all();
    may_boot_.notify_all();
  }
  Dispatch();
}

Pool::Load Pool::Expire(std::chrono::steady_clock::duration limit) {
  const auto now = std::chrono::steady_clock::now();
  const std::lock_guard lock(mutex_);
  size_t expired = 0;
  const auto refuse = [&](const std::shared_ptr<Job>& job) {
    if (!job->IsUnwanted() && (job->is_message() || now - job->submitted() <= limit)) return false;
    if (!job->IsUnwanted()) expired++;
    outbox_.Post(wire::EventType::kLastOutput, job->id(), 0);
    return true;
  };
  queue_.erase(std::remove_if(queue_.begin(), queue_.end(), refuse), queue_.end());
  if (queue_.empty()) may_boot_.notify_all();
  return {busy_, boots_.ready(), queue_.size(), expired, now - (queue_.empty() ? now : queue_.front()->submitted())};
}

void Pool::Hold() {
  const std::lock_guard lock(mutex_);
  if (state_ == State::kServing) state_ = State::kHolding;
}

void Pool::Restart() {
  {
    const std::lock_guard lock(mutex_);
    if (state_ == State::kHolding) state_ = State::kServing;
    generation_++;
    boots_ = {};
    work_.notify_all();
    may_boot_.notify_all();
  }
  Dispatch();
}

void Pool::RestartThread(pid_t thread) {
  const std::lock_guard lock(mutex_);
  to_restart_.insert(thread);
  work_.notify_all();
}

void Pool::Stop() {
  std::unique_lock lock(mutex_);
  state_ = State::kStopping;
  work_.notify_all();
  may_boot_.notify_all();
  if (threads_ + leaving_ > 0) return;
  RefuseQueue(lock);
  outbox_.Post(wire::EventType::kPoolStopped, id_, 0);
}

std::shared_ptr<Job> Pool::Next(std::optional<Generation> generation) {
  const auto outdated = [&] {
    return generation && (*generation != generation_ || (!to_restart_.empty() && to_restart_.count(gettid()) > 0));
  };
  for (;;) {
    std::unique_lock lock(mutex_);
    ReleaseJob();
    work_.wait(lock, [&] {
      // Of too many threads, those that have no script booted go first.
      return (awaiting_boot_ == 0 && IsSurplus()) || outdated() || state_ == State::kStopping ||
             (state_ == State::kServing && !queue_.empty());
    });
    if (is_leaving || outdated() || queue_.empty()) {
      // The wake-up may have been for a job.
      work_.notify_one();
      return nullptr;
    }
    std::shared_ptr<Job> job = std::move(queue_.front());
    queue_.pop_front();
    holds_job = true;
    busy_++;
    const bool more = !queue_.empty();
    lock.unlock();

    if (more) work_.notify_one();
    if (!job->IsUnwanted()) return job;
    outbox_.Post(wire::EventType::kLastOutput, job->id(), 0);
  }
}

std::optional<Pool::Generation> Pool::AwaitBoot() {
  std::unique_lock lock(mutex_);
  ReleaseJob();
  to_restart_.erase(gettid());
  const auto must_end = [this] { return IsSurplus() || (state_ == State::kStopping && queue_.empty()); };
  awaiting_boot_++;
  while (!must_end() && (state_ == State::kHolding || !boots_.MayBoot())) {
    if (state_ != State::kHolding && boots_.waiting_to_retry()) {
      may_boot_.wait_until(lock, boots_.retry_at());
    } else {
      may_boot_.wait(lock);
    }
  }
  if (--awaiting_boot_ == 0 && threads_ > size_) work_.notify_all();
  if (must_end()) return std::nullopt;
  boots_.Began();
  return generation_;
}

void Pool::Booted(Generation generation) {
  std::unique_lock lock(mutex_);
  if (generation != generation_) return;
  boots_.Succeeded();
  const uint32_t ready = boots_.ready();
  may_boot_.notify_all();
  lock.unlock();
  outbox_.Post(wire::EventType::kWorkerReady, id_, ready);
}

void Pool::BootFailed(Generation generation, std::string_view reason) {
  std::unique_lock lock(mutex_);
  if (generation != generation_) return;
  const uint32_t failures = boots_.failures() + 1;
  // The reason goes first, so that the event loop has it for the jobs that are refused.
  lock.unlock();
  outbox_.Post(wire::EventType::kWorkerFailed, id_, failures, {}, reason);
  lock.lock();
  if (generation != generation_) return;
  boots_.Failed();
  may_boot_.notify_all();
  if (boots_.broken() && state_ != State::kHolding) RefuseQueue(lock);
}

void Pool::Retired(Generation generation) {
  const std::lock_guard lock(mutex_);
  if (generation == generation_) boots_.Retired();
}

void Pool::ReleaseJob() {
  if (std::exchange(holds_job, false)) busy_--;
}

bool Pool::IsSurplus() {
  if (!is_leaving && threads_ > size_) {
    is_leaving = true;
    threads_--;
    leaving_++;
  }
  return is_leaving;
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
  (is_leaving ? self.leaving_ : self.threads_)--;
  const bool last = self.state_ == State::kStopping && self.threads_ + self.leaving_ == 0;
  self.may_boot_.notify_all();
  lock.unlock();
  if (last) self.outbox_.Post(wire::EventType::kPoolStopped, self.id_, 0);
  return nullptr;
}

void Pool::RefuseQueue(std::unique_lock<std::mutex>& lock) {
  const auto refused = std::exchange(queue_, {});
  lock.unlock();
  for (const auto& job : refused) outbox_.Post(wire::EventType::kLastOutput, job->id(), 0);
}

}  // namespace ephpm
