#include "sapi/worker.h"

#include "sapi/message.h"
#include "sapi/opcache.h"
#include "sapi/runtime.h"
#include "sapi/script.h"
#include "sapi/worker_request.h"

namespace ephpm {
namespace {

thread_local Worker* of_this_thread = nullptr;

void PrepareScript() {
  // It may be a command too.
  CG(skip_shebang) = true;
  EG(exit_status) = 0;
  // A client that hangs up must not cost the others a boot.
  zend_string* name = zend_string_init(ZEND_STRL("ignore_user_abort"), /*persistent=*/false);
  zend_alter_ini_entry_chars(name, ZEND_STRL("1"), PHP_INI_USER, PHP_INI_STAGE_RUNTIME);
  zend_string_release(name);
}

// PHP keeps much of a script's memory for the next one, and counts it against memory_limit when that wants a large
// block. Lowering the limit is the one way to make it let go.
void ReleaseCachedMemory() {
  zend_set_memory_limit(ZEND_MM_CHUNK_SIZE);
  zend_set_memory_limit(PG(memory_limit));
}

}  // namespace

Worker* Worker::OfThisThread() { return of_this_thread; }

void Worker::RunThread(Pool& pool, const WorkerOptions& options) {
  PhpThread thread(pool.id(), options.variables);
  Worker worker(pool, options, thread.activity());
  of_this_thread = &worker;
  while (const auto generation = pool.AwaitBoot()) {
    worker.RunScriptOnce(*generation);
    thread.ForgetScript();
  }
  of_this_thread = nullptr;
}

void Worker::RunScriptOnce(Pool::Generation generation) {
  state_ = State::kBooting;
  generation_ = generation;
  handled_ = largest_growth_ = 0;
  exchange_.boot_output().Clear();
  exchange_.BeginWithoutClient(options_.boot_request);
  script_ = exchange_.request()[wire::kScriptFilename];
  activity_.BeginBoot(exchange_.request());
  RunScript(exchange_, PrepareScript);
  ReleaseCachedMemory();
  if (state_ == State::kBooting) {
    pool_.BootFailed(generation, exchange_.boot_output().Best());
  } else {
    if (EG(exit_status) != 0) ReportExit();
    pool_.Retired(generation);
    pool_.outbox().Post(wire::EventType::kThreadShutdown, pool_.id(), gettid());
  }
}

void Worker::ReportExit() {
  const std::string& error = exchange_.boot_output().error();
  exchange_.Log(wire::kError, std::string("The worker script ")
                                  .append(script_)
                                  .append(" ended with exit status ")
                                  .append(std::to_string(EG(exit_status)))
                                  .append(error.empty() ? "" : ": ")
                                  .append(error));
}

bool Worker::HandleRequest(zend_fcall_info* callback, zend_fcall_info_cache* cache) {
  if (state_ == State::kHandling) {
    zend_throw_exception(spl_ce_RuntimeException,
                         "frankenphp_handle_request() cannot be called while a request is being handled", 0);
    return false;
  }
  if (state_ == State::kLeaving) {
    // The script has ignored a false, and would spin.
    zend_throw_unwind_exit();
    return false;
  }
  if (!FlushWorkerRequest()) return false;
  if (state_ == State::kBooting) {
    state_ = State::kIdle;
    Activity::NoteMemory(zend_memory_peak_usage(/*real_usage=*/false));
    pool_.outbox().Post(wire::EventType::kThreadReady, pool_.id(), gettid());
    pool_.Booted(generation_);
  }
  CloseWorkerRequest(exchange_);

  // What the script does after a request counts towards that request's deadline, which ends here.
  activity_.End();
  if (!TakeNextJob()) {
    state_ = State::kLeaving;
    OpenIdlePeriod(exchange_, options_.boot_request);
    // The script's own clean-up gets the usual time.
    activity_.Begin(0, exchange_.request(), script_);
    zend_set_timeout(INI_INT("max_execution_time"), /*reset_signals=*/false);
    return false;
  }
  state_ = State::kHandling;
  activity_.Begin(exchange_.job()->id(), exchange_.request(), script_);
  OpenWorkerRequest();
  CheckOpcache();
  if (EG(exception) == nullptr && exchange_.job()->is_message()) {
    HandleMessage(exchange_, callback, cache);
  } else if (EG(exception) == nullptr) {
    zval result;
    callback->retval = &result;
    if (zend_call_function(callback, cache) == SUCCESS) zval_ptr_dtor(&result);
  }
  // After exit() the request stays open, so that shutdown functions and destructors can still write to it.
  const bool goes_on = ReportUncaughtException() && FlushWorkerRequest();
  state_ = State::kIdle;
  if (!goes_on) return false;
  // An uncaught exception has set these, and has not ended the script.
  EG(exit_status) = 0;
  exchange_.boot_output().Clear();
  CloseWorkerRequest(exchange_);
  OpenIdlePeriod(exchange_, options_.boot_request);
  return true;
}

bool Worker::TakeNextJob() {
  if (options_.max_requests != 0 && handled_ >= options_.max_requests) return false;
  if (handled_ > 0 && MemoryIsRunningOut()) {
    exchange_.Log(wire::kInfo, "Restarting a worker whose memory nears memory_limit");
    return false;
  }
  std::shared_ptr<Job> job = pool_.Next(generation_);
  if (job == nullptr) return false;
  handled_++;
  exchange_.Begin(std::move(job));
  return true;
}

// The next request needs room to work in, and room to leak as much as the worst one so far.
bool Worker::MemoryIsRunningOut() {
  const size_t used = zend_memory_usage(/*real_usage=*/false);
  // What the first request keeps is mostly what the application loads once.
  if (handled_ == 1) memory_when_warm_ = memory_before_request_ = used;
  largest_growth_ = std::max(largest_growth_, used - std::min(used, memory_before_request_));
  memory_before_request_ = used;
  if (PG(memory_limit) <= 0) return false;
  const auto limit = static_cast<size_t>(PG(memory_limit));
  const size_t room = (limit - std::min(limit, memory_when_warm_)) / 4 + largest_growth_;
  return used + room > limit;
}

}  // namespace ephpm
