#include "sapi/stack_guard.h"

#include <pthread.h>
#include <sys/mman.h>

#include <algorithm>
#include <csignal>

#include "sapi/activity.h"

namespace ephpm {
namespace {

constexpr size_t kBandSize = size_t{128} << 10;
// Left beyond the band, for reaching the next instruction and reporting the error.
constexpr size_t kReserve = size_t{512} << 10;
constexpr size_t kSignalStackSize = size_t{64} << 10;

thread_local StackGuard* of_this_thread = nullptr;
struct sigaction previous_action;

void OnFault(int number, siginfo_t* info, void* context) {
  if (of_this_thread != nullptr && info->si_code > 0 && of_this_thread->Trip(info->si_addr)) return;
  if ((previous_action.sa_flags & SA_SIGINFO) != 0) return previous_action.sa_sigaction(number, info, context);
  signal(number, SIG_DFL);
  raise(number);
}

// PHP has measured the whole stack, and would look for its end beyond the band.
void LimitPhpTo([[maybe_unused]] char* end) {
#ifdef ZEND_CHECK_STACK_LIMIT
  if (EG(stack_limit) != nullptr)
    EG(stack_limit) = std::max(static_cast<char*>(EG(stack_limit)), end + EG(reserved_stack_size));
#endif
}

}  // namespace

void StackGuard::InstallHandler() {
  struct sigaction action = {};
  action.sa_sigaction = OnFault;
  action.sa_flags = SA_SIGINFO | SA_ONSTACK;
  sigaction(SIGSEGV, &action, &previous_action);
}

StackGuard::StackGuard() {
  pthread_attr_t attributes;
  if (pthread_getattr_np(pthread_self(), &attributes) != 0) return;
  void* end = nullptr;
  size_t size = 0;
  pthread_attr_getstack(&attributes, &end, &size);
  pthread_attr_destroy(&attributes);
  band_ = static_cast<char*>(end) + kReserve;
  LimitPhpTo(band_ + kBandSize);

  // A sanitizer gives each thread one of its own.
  stack_t stack = {};
  sigaltstack(nullptr, &stack);
  if ((stack.ss_flags & SS_DISABLE) != 0) {
    signal_stack_.resize(kSignalStackSize);
    stack = {signal_stack_.data(), 0, signal_stack_.size()};
    sigaltstack(&stack, nullptr);
  }
  of_this_thread = this;
  Rearm();
}

StackGuard::~StackGuard() {
  // glibc hands this stack to a later thread.
  if (armed_) mprotect(band_, kBandSize, PROT_READ | PROT_WRITE);
  of_this_thread = nullptr;
  const stack_t none = {nullptr, SS_DISABLE, 0};
  if (!signal_stack_.empty()) sigaltstack(&none, nullptr);
}

void StackGuard::Rearm() {
  if (!armed_ && band_ != nullptr) armed_ = mprotect(band_, kBandSize, PROT_NONE) == 0;
}

bool StackGuard::Trip(const void* address) {
  if (!armed_ || address < band_ || address >= band_ + kBandSize) return false;
  mprotect(band_, kBandSize, PROT_READ | PROT_WRITE);
  armed_ = false;
  if (PG(memory_limit) > 0) Activity::StopThisThread("Maximum call stack size reached. Infinite recursion?");
  return true;
}

}  // namespace ephpm
