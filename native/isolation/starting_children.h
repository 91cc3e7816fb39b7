#pragma once

#include <cstdint>

namespace ephpm {

// Until it execs, a child has a copy of every request's descriptors. So a file that another request closes meanwhile
// stays locked, a port stays bound, and a program that it has just written cannot be run. One of these lives for that
// time, and whoever could notice waits for it, for at most a second.
class StartingChild {
 public:
  // Waits for those that are starting already, since this child may be that program.
  StartingChild();
  StartingChild(const StartingChild&) = delete;
  StartingChild& operator=(const StartingChild&) = delete;
  ~StartingChild();

 private:
  uint64_t ticket_;
};

}  // namespace ephpm
