#pragma once

#include <pthread.h>

#include <atomic>
#include <chrono>
#include <mutex>
#include <string>
#include <vector>

#include "common/php_api.h"
#include "pool/scoreboard.h"
#include "sapi/request.h"
#include "sapi/timer.h"
#include "trace/stack.h"

namespace ephpm {

// What a PHP thread is running and since when, and the means to make it stop.
class Activity {
 public:
  using Clock = std::chrono::steady_clock;

  struct Overdue {
    // Differs for every Begin() in the process.
    uint64_t serial;
    uint32_t pool;
    // 0 once the response is complete, and for a worker that is booting or leaving.
    uint32_t job;
    Clock::duration by;
    // In the form of a scoreboard line.
    std::string text;
  };

  struct Snapshot {
    pid_t id;
    uint32_t pool;
    uint32_t job;
    bool is_booting;
    // Since it began what it is running. Zero, and `text` is empty, while it is idle.
    Clock::duration time;
    uint64_t requests;
    size_t memory;
    std::string text;
    std::vector<StackFrame> stack;
  };

  // For the event loop. Every thread, or with `only_newly_slow` those that have passed `slow` since the last such call.
  // One that has passed it comes with its stack.
  static std::vector<Snapshot> Inspect(Clock::duration slow, bool only_newly_slow);

  // Call once, while PHP starts.
  static void InstallHandlers();
  // For the event loop, to be called again and again. Interrupts each thread that has run for longer than `limit`,
  // and returns them. `running` gets the number of threads that are not idle. It also starts their CPU timers.
  static std::vector<Overdue> InterruptOverdue(Clock::duration limit, size_t* running);

  static bool AnyIsRunning();

  // For the event loop. Workers that are booting now are of no use any more, and are interrupted if they take long.
  static void AbandonBoots();

  // For a thread that has PHP's globals already. `timer` must outlive this object.
  Activity(uint32_t pool, KeptTimer& timer);
  Activity(const Activity&) = delete;
  Activity& operator=(const Activity&) = delete;
  ~Activity();

  void Begin(uint32_t job, const Request& request, std::string_view script);
  void BeginBoot(const Request& request);
  void End();

  // The calling thread's pool and job, for a kHostCall.
  static std::string PoolAndJob();
  // The calling thread's response is complete, and its job's id may soon be another's.
  static void ForgetJob();
  static void NoteMemory(size_t bytes);
  // Ends the calling thread's script with a fatal error at its next instruction. Safe in a signal handler.
  static void StopThisThread(const char* message);

 private:
  static void OnVmInterrupt(zend_execute_data* frame);
  void Interrupt(Clock::time_point now, const char* message);

  const uint32_t pool_;
  KeptTimer& timer_;
  const pthread_t thread_ = pthread_self();
  const pid_t id_ = gettid();
  zend_execute_data* const* const frame_ = &EG(current_execute_data);
  std::atomic<size_t> memory_ = 0;
  zend_atomic_bool* const vm_interrupt_ = &EG(vm_interrupt);
  std::atomic<bool>* const cancelled_;
  std::atomic<const char*> fatal_error_ = nullptr;

  // Protects what follows, so that an interrupt cannot hit the request after the one that it was meant for.
  std::mutex mutex_;
  ScoreboardLine line_;
  // 0 while idle.
  uint64_t serial_ = 0;
  uint64_t slow_serial_ = 0;
  uint64_t requests_ = 0;
  std::atomic<uint32_t> job_ = 0;
  bool booting_ = false;
  Clock::time_point abandon_at_ = Clock::time_point::max();
  Clock::time_point since_;
  Clock::time_point next_interrupt_;
};

}  // namespace ephpm
