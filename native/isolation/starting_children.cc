#include "isolation/starting_children.h"

#include <sys/file.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <chrono>
#include <condition_variable>
#include <cstdio>
#include <mutex>
#include <set>
#include <vector>

#include "common/interpose.h"
#include "isolation/children.h"

namespace ephpm {
namespace {

constexpr std::chrono::seconds kMaxWait{1};

struct Starting {
  // Protects the tickets.
  std::mutex mutex;
  std::condition_variable one_has_started;
  std::set<uint64_t> tickets;
  uint64_t last_ticket = 0;
};

// Never freed: threads may still use it at exit.
Starting& starting = *new Starting();
std::atomic<size_t> count = 0;

// The descriptors of this thread that hold a lock or an address. It has no destructor, since close() is called to the
// last.
class Held {
 public:
  void Add(int fd) {
    if (std::find(fds_, fds_ + size_, fd) != fds_ + size_) return;
    if (size_ < kMost)
      fds_[size_++] = fd;
    else
      has_overflowed_ = true;
  }

  bool Remove(int fd) {
    const int* end = std::remove(fds_, fds_ + size_, fd);
    const bool was_held = has_overflowed_ || end != fds_ + size_;
    size_ = static_cast<uint8_t>(end - fds_);
    return was_held;
  }

 private:
  static constexpr uint8_t kMost = 7;
  int fds_[kMost] = {};
  uint8_t size_ = 0;
  // From then on, every descriptor counts.
  bool has_overflowed_ = false;
};

thread_local Held held;

void AwaitStartingChildren() {
  if (count == 0 || InForkedChild()) return;
  const int error = errno;
  std::unique_lock lock(starting.mutex);
  const uint64_t last = starting.last_ticket;
  starting.one_has_started.wait_for(lock, kMaxWait,
                                    [last] { return starting.tickets.empty() || *starting.tickets.begin() > last; });
  errno = error;
}

}  // namespace

StartingChild::StartingChild() {
  AwaitStartingChildren();
  const std::lock_guard lock(starting.mutex);
  ticket_ = ++starting.last_ticket;
  starting.tickets.insert(ticket_);
  count++;
}

StartingChild::~StartingChild() {
  if (InForkedChild()) return;
  const std::lock_guard lock(starting.mutex);
  starting.tickets.erase(ticket_);
  count--;
  starting.one_has_started.notify_all();
}

extern "C" {
EPHPM_WRAP(int, Flock, flock, (int fd, int operation));
EPHPM_WRAP(int, Bind, bind, (int fd, const sockaddr* address, socklen_t size));
EPHPM_WRAP(int, Close, close, (int fd));
EPHPM_WRAP(int, Fclose, fclose, (FILE * file));

int Flock(int fd, int operation) {
  held.Add(fd);
  return RealFlock(fd, operation);
}

int Bind(int fd, const sockaddr* address, socklen_t size) {
  held.Add(fd);
  return RealBind(fd, address, size);
}

int Close(int fd) {
  const int result = RealClose(fd);
  if (held.Remove(fd)) AwaitStartingChildren();
  return result;
}

int Fclose(FILE* file) {
  const int fd = fileno(file);
  const int result = RealFclose(file);
  if (held.Remove(fd)) AwaitStartingChildren();
  return result;
}
}

}  // namespace ephpm
