#pragma once

#include <string>
#include <string_view>

#include "common/unique_fd.h"

namespace ephpm {

// Gathers why PHP does not start. It is a file, because OPcache preloads in a child process when it changes user, and
// reports its own errors by writing to stderr and calling exit().
class StartupLog {
 public:
  // Takes `fd`, a file that the supervisor reads if this process dies; stderr goes there while this object lives.
  // With -1 it has a file of its own, and stderr stays where it is.
  explicit StartupLog(int fd);
  StartupLog(const StartupLog&) = delete;
  StartupLog& operator=(const StartupLog&) = delete;
  // Passes on to stderr what has not been taken.
  ~StartupLog();

  static bool IsOpen();
  // Does nothing unless one is open.
  static void Note(std::string_view line);

  // Empties it, and returns up to its last 8 KB.
  std::string Take();

 private:
  UniqueFd file_;
  UniqueFd real_stderr_;
};

}  // namespace ephpm
