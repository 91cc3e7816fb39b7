#include "sapi/activity.h"

#include <algorithm>
#include <csignal>
#include <set>
#include <utility>

#include "isolation/blocking.h"
#include "isolation/own_writes.h"

namespace ephpm {
namespace {

constexpr const char* kTimeoutMessage = "The request ran for longer than server.request_timeout";
constexpr const char* kAbandonedMessage = "The worker was restarted before it had booted";
// What shutdown functions get before they are interrupted in turn.
constexpr std::chrono::seconds kGrace{1};
constexpr size_t kMaxMethod = 20;
constexpr size_t kMaxPath = 500;

// Protects `all`. Taken before an activity's own mutex.
std::mutex all_mutex;
std::set<Activity*> all;
std::atomic<uint64_t> last_serial = 0;
thread_local Activity* of_this_thread = nullptr;
void (*next_vm_interrupt)(zend_execute_data*) = nullptr;

// SIGRTMIN itself is PHP's timer.
int WakeSignal() { return SIGRTMIN + 1; }

char* Put(char* at, std::string_view text, size_t max_size) {
  at += text.copy(at, max_size);
  *at = '\0';
  return at + 1;
}

}  // namespace

void Activity::InstallHandlers() {
  next_vm_interrupt = std::exchange(zend_interrupt_function, OnVmInterrupt);
  // With no SA_RESTART, the signal makes a sleep, a lock or a read return.
  struct sigaction action = {};
  action.sa_handler = [](int /*signal*/) {};
  sigaction(WakeSignal(), &action, nullptr);
}

Activity::Activity(uint32_t pool, KeptTimer& timer) : pool_(pool), timer_(timer), cancelled_(&WaitsAreCancelled()) {
  of_this_thread = this;
  sigset_t wake;
  sigemptyset(&wake);
  sigaddset(&wake, WakeSignal());
  pthread_sigmask(SIG_UNBLOCK, &wake, nullptr);
  const std::lock_guard lock(all_mutex);
  all.insert(this);
}

Activity::~Activity() {
  of_this_thread = nullptr;
  const std::lock_guard lock(all_mutex);
  all.erase(this);
}

void Activity::Begin(uint32_t job, const Request& request, std::string_view script) {
  const std::lock_guard lock(mutex_);
  serial_ = ++last_serial;
  job_ = job;
  if (job != 0) requests_++;
  since_ = next_interrupt_ = Clock::now();
  char* at = Put(line_.text(), request[wire::kMethod], kMaxMethod);
  Put(Put(at, request[wire::kUri], kMaxPath), script, kMaxPath);
}

void Activity::BeginBoot(const Request& request) {
  Begin(0, request, request[wire::kScriptFilename]);
  const std::lock_guard lock(mutex_);
  booting_ = true;
}

std::string Activity::PoolAndJob() {
  return std::to_string(of_this_thread->pool_) + ' ' + std::to_string(of_this_thread->job_);
}

void Activity::ForgetJob() { of_this_thread->job_ = 0; }

void Activity::NoteMemory(size_t bytes) { of_this_thread->memory_.store(bytes, std::memory_order_relaxed); }

std::vector<Activity::Snapshot> Activity::Inspect(Clock::duration slow, bool only_newly_slow) {
  std::vector<Snapshot> threads;
  const std::lock_guard all_lock(all_mutex);
  for (Activity* one : all) {
    const std::lock_guard lock(one->mutex_);
    const bool is_idle = one->serial_ == 0;
    const Clock::duration time = is_idle ? Clock::duration::zero() : Clock::now() - one->since_;
    const bool is_slow = time > slow;
    if (only_newly_slow && (!is_slow || std::exchange(one->slow_serial_, one->serial_) == one->serial_)) continue;
    threads.push_back({one->id_, one->pool_, one->job_, one->booting_, time, one->requests_, one->memory_,
                       std::string(one->line_.text(), is_idle ? 0 : ScoreboardLine::kSize),
                       is_slow ? ReadStack(one->frame_) : std::vector<StackFrame>()});
  }
  return threads;
}

bool Activity::AnyIsRunning() {
  const std::lock_guard all_lock(all_mutex);
  return std::any_of(all.begin(), all.end(), [](Activity* one) {
    const std::lock_guard lock(one->mutex_);
    return one->serial_ != 0;
  });
}

void Activity::AbandonBoots() {
  const std::lock_guard all_lock(all_mutex);
  for (Activity* one : all) {
    const std::lock_guard lock(one->mutex_);
    if (one->booting_) one->abandon_at_ = std::min(one->abandon_at_, Clock::now() + kGrace);
  }
}

void Activity::End() {
  EndOwnWrites();
  const std::lock_guard lock(mutex_);
  serial_ = 0;
  booting_ = false;
  abandon_at_ = Clock::time_point::max();
  line_.text()[0] = '\0';
  fatal_error_ = nullptr;
  *cancelled_ = false;
}

std::vector<Activity::Overdue> Activity::InterruptOverdue(Clock::duration limit, size_t* running) {
  std::vector<Overdue> overdue;
  const Clock::time_point now = Clock::now();
  *running = 0;
  const std::lock_guard all_lock(all_mutex);
  for (Activity* one : all) {
    const std::lock_guard lock(one->mutex_);
    if (one->serial_ == 0) continue;
    ++*running;
    one->timer_.StartIfSet();
    if (now > one->abandon_at_) one->Interrupt(now, kAbandonedMessage);
    if (now - one->since_ <= limit) continue;
    // Noted first: once interrupted, the script may end its response at any moment, as if nothing were wrong.
    overdue.push_back(
        {one->serial_, one->pool_, one->job_, now - one->since_ - limit, {one->line_.text(), ScoreboardLine::kSize}});
    one->Interrupt(now, kTimeoutMessage);
  }
  return overdue;
}

void Activity::Interrupt(Clock::time_point now, const char* message) {
  if (fatal_error_ == nullptr && now < next_interrupt_) return;
  // Repeated until the error has been raised, because some calls try again after one signal.
  next_interrupt_ = now + kGrace;
  *cancelled_ = true;
  fatal_error_ = message;
  zend_atomic_bool_store_ex(vm_interrupt_, true);
  pthread_kill(thread_, WakeSignal());
}

void Activity::StopThisThread(const char* message) {
  of_this_thread->fatal_error_ = message;
  zend_atomic_bool_store_ex(of_this_thread->vm_interrupt_, true);
}

void Activity::OnVmInterrupt(zend_execute_data* frame) {
  const char* message = of_this_thread != nullptr ? of_this_thread->fatal_error_.exchange(nullptr) : nullptr;
  if (message != nullptr) {
    *of_this_thread->cancelled_ = false;
    if (message == kTimeoutMessage) PG(connection_status) |= PHP_CONNECTION_TIMEOUT;
    zend_error_noreturn(E_ERROR, "%s", message);
  }
  if (next_vm_interrupt != nullptr) next_vm_interrupt(frame);
}

}  // namespace ephpm
