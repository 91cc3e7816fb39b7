#pragma once

#include <string>

#include "isolation/environment.h"
#include "pool/pool.h"
#include "sapi/activity.h"
#include "sapi/exchange.h"

namespace ephpm {

struct WorkerOptions {
  // The text of a packed request for the script itself: what it sees in $_SERVER as it boots.
  std::string boot_request;
  // 0 for no limit.
  uint32_t max_requests;
  Variables variables;
};

// A thread that keeps a script in memory. The whole script is one PHP request, which takes HTTP requests by calling
// frankenphp_handle_request(). When it ends, it is booted again.
class Worker {
 public:
  static void RunThread(Pool& pool, const WorkerOptions& options);
  // Null outside worker threads.
  static Worker* OfThisThread();

  // frankenphp_handle_request(). May bail out, or return with an exception.
  bool HandleRequest(zend_fcall_info* callback, zend_fcall_info_cache* cache);

 private:
  enum class State { kBooting, kIdle, kHandling, kLeaving };

  Worker(Pool& pool, const WorkerOptions& options, Activity& activity)
      : pool_(pool), options_(options), activity_(activity), exchange_(pool.outbox()) {}

  void RunScriptOnce(Pool::Generation generation);
  void ReportExit();
  bool TakeNextJob();
  bool MemoryIsRunningOut();

  Pool& pool_;
  const WorkerOptions& options_;
  Activity& activity_;
  Exchange exchange_;
  // Points into options_.
  std::string_view script_;

  // Of the script's current life.
  State state_ = State::kBooting;
  Pool::Generation generation_ = 0;
  uint64_t handled_ = 0;
  size_t memory_when_warm_ = 0;
  size_t memory_before_request_ = 0;
  size_t largest_growth_ = 0;
};

}  // namespace ephpm
