#pragma once

#include <sys/types.h>

namespace ephpm {

// A new process group for a command to join while this object lives, so that a deadline can end its whole pipeline.
// The command does not lead the group, because a leader may not call setsid().
class ProcessGroup {
 public:
  ProcessGroup();
  ProcessGroup(const ProcessGroup&) = delete;
  ProcessGroup& operator=(const ProcessGroup&) = delete;
  ~ProcessGroup();

  // For setpgid(). It is 0, which makes the command the leader, if no process could be started.
  pid_t id() const { return founder_ > 0 ? founder_ : 0; }

  // Kills a child that has not been reaped, with its group.
  static void Kill(pid_t child);

 private:
  pid_t founder_ = 0;
};

}  // namespace ephpm
