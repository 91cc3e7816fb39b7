// pthread_create always shares the working directory. So the thread clones a task that does not, with the same stack
// and thread-local storage, and hands over what the kernel keeps for glibc about a task. To glibc it is the same
// thread.
#include "isolation/new_task.h"

#include <linux/futex.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <ucontext.h>
#include <unistd.h>

#include <csignal>

#if __has_include(<sys/rseq.h>)
#include <sys/rseq.h>
#endif

namespace ephpm {
namespace {

constexpr int kThreadButForFilesystem =
    CLONE_VM | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD | CLONE_SYSVSEM | CLONE_PARENT_SETTID | CLONE_CHILD_CLEARTID;

struct Handover {
  // Where the new task goes on, with the old one's signal mask.
  ucontext_t resume = {};
  // The kernel clears it as the old task ends.
  volatile int old_task_lives = 1;
  // LMDB's locks are robust mutexes.
  robust_list_head* robust_list = nullptr;
  size_t robust_list_size = 0;
  stack_t signal_stack = {};
  alignas(16) char stack[16 << 10] = {};
};

// The kernel no longer writes the current CPU there, so sched_getcpu() must ask for it.
void DisownRestartableSequences() {
#if __has_include(<sys/rseq.h>)
  if (__rseq_size == 0) return;
  auto* area = reinterpret_cast<rseq*>(static_cast<char*>(__builtin_thread_pointer()) + __rseq_offset);
  area->cpu_id = RSEQ_CPU_ID_REGISTRATION_FAILED;
#endif
}

__attribute__((no_sanitize("address"))) int TakeOver(void* data) {
  Handover& handover = *static_cast<Handover*>(data);
  while (handover.old_task_lives != 0) syscall(SYS_futex, &handover.old_task_lives, FUTEX_WAIT, 1, nullptr);
  syscall(SYS_set_robust_list, handover.robust_list, handover.robust_list_size);
  syscall(SYS_sigaltstack, &handover.signal_stack, nullptr);
  DisownRestartableSequences();
  return setcontext(&handover.resume);
}

}  // namespace

__attribute__((no_sanitize("address"))) bool MoveToTaskWithOwnFilesystem() {
  Handover handover;
  // Where glibc keeps the thread's id, for pthread_kill and for knowing that the stack is free.
  pid_t* id = nullptr;
  if (prctl(PR_GET_TID_ADDRESS, &id) != 0 || id == nullptr || *id != gettid() ||
      syscall(SYS_get_robust_list, 0, &handover.robust_list, &handover.robust_list_size) != 0 ||
      sigaltstack(nullptr, &handover.signal_stack) != 0 || getcontext(&handover.resume) != 0)
    return false;
  if (handover.old_task_lives == 0) return true;

  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, nullptr);
  if (clone(TakeOver, handover.stack + sizeof handover.stack, kThreadButForFilesystem, &handover, id, nullptr, id) >
      0) {
    syscall(SYS_set_tid_address, &handover.old_task_lives);
    syscall(SYS_exit, 0);
  }
  pthread_sigmask(SIG_SETMASK, &handover.resume.uc_sigmask, nullptr);
  return false;
}

}  // namespace ephpm
